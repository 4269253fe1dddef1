#include "tools/bench/connection.h"

#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <memory>
#include <system_error>

#include "core/limits.h"

namespace kindred::bench {
namespace {

constexpr size_t kFirstInputSize = 4 * kKiB;
constexpr size_t kMaxReplySize = 64 * kMiB;

bool ShouldTryLater() { return errno == EAGAIN || errno == EINTR; }

bool Connect(const Descriptor& socket, const addrinfo& target, std::chrono::milliseconds timeout) {
  // Linux bounds a blocking connect by the timeout for sending.
  const timeval limit{.tv_sec = timeout.count() / 1000, .tv_usec = timeout.count() % 1000 * 1000};
  const int on = 1;
  const bool connected =
      socket.number() >= 0 &&
      setsockopt(socket.number(), SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof(limit)) == 0 &&
      setsockopt(socket.number(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on)) == 0 &&
      connect(socket.number(), target.ai_addr, target.ai_addrlen) == 0;
  if (!connected && errno == EINPROGRESS) errno = ETIMEDOUT;
  return connected;
}

}  // namespace

Descriptor::~Descriptor() {
  if (number_ >= 0) close(number_);
}

Error SystemError(const std::string& what) {
  return {ErrorCode::kUnavailable, what + ": " + std::generic_category().message(errno)};
}

Connection::Connection(Descriptor socket, std::string server_name)
    : socket_(std::move(socket)), server_name_(std::move(server_name)), input_(kFirstInputSize) {}

Result<Connection> Connection::Open(const protocol::Address& server,
                                    std::chrono::milliseconds timeout) {
  const std::string name = ToString(server);
  const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* targets = nullptr;
  const int fault =
      getaddrinfo(server.host.c_str(), std::to_string(server.port).c_str(), &hints, &targets);
  if (fault != 0) {
    return Error{ErrorCode::kUnavailable, "cannot resolve " + name + ": " + gai_strerror(fault)};
  }
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(targets, freeaddrinfo);

  Error failure;
  for (const addrinfo* target = targets; target != nullptr; target = target->ai_next) {
    Descriptor socket(::socket(target->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
    if (Connect(socket, *target, timeout)) return Connection(std::move(socket), name);
    failure = SystemError("cannot connect to " + name);
  }
  return failure;
}

std::optional<Error> Connection::Send() {
  if (output_.empty()) return std::nullopt;
  const ssize_t sent =
      send(descriptor(), output_.data(), output_.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
  if (sent >= 0) {
    output_.erase(0, sent);
  } else if (!ShouldTryLater()) {
    return SystemError("cannot send to " + server_name_);
  }
  return std::nullopt;
}

std::optional<Error> Connection::Receive() {
  const bool was_filled = received_ == input_.size();
  if (consumed_ > 0) {
    received_ -= consumed_;
    std::memmove(input_.data(), input_.data() + consumed_, received_);
    consumed_ = 0;
  }
  if (received_ == kMaxReplySize) {
    return Error{ErrorCode::kPastLimit, server_name_ + " sent a reply of more than 64 MiB"};
  }
  // Grow until a whole pipeline's replies come in one call.
  if (was_filled && input_.size() < kMaxReplySize) input_.resize(2 * input_.size());

  const ssize_t size =
      recv(descriptor(), input_.data() + received_, input_.size() - received_, MSG_DONTWAIT);
  if (size > 0) {
    received_ += size;
  } else if (size == 0) {
    return Error{ErrorCode::kUnavailable, server_name_ + " closed the connection"};
  } else if (!ShouldTryLater()) {
    return SystemError("cannot receive from " + server_name_);
  }
  return std::nullopt;
}

}  // namespace kindred::bench
