#include "tools/cli/connection.h"

#include <netdb.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <climits>
#include <cstring>
#include <memory>

#include "core/limits.h"

namespace kindred::cli {
namespace {

// Far above any key's size. It ends a stream that is not Kindred's and holds no newline.
constexpr size_t kMaxReplySize = 1024 * kMiB;

Error SystemError(int number) { return {ErrorCode::kInternal, std::strerror(number)}; }

bool ShouldRetry() { return errno == EAGAIN || errno == EINTR; }

}  // namespace

Result<Connection> Connection::Open(const protocol::Address& address, Deadline deadline) {
  const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  const std::string port = std::to_string(address.port);
  if (const int fault = getaddrinfo(address.host.c_str(), port.c_str(), &hints, &found)) {
    return Error{ErrorCode::kUnavailable, gai_strerror(fault)};
  }
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(found, freeaddrinfo);
  std::optional<Error> error;
  for (const addrinfo* entry = found; entry != nullptr; entry = entry->ai_next) {
    Connection connection(socket(entry->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    const bool has_started = connection.socket_ >= 0 &&
                             (connect(connection.socket_, entry->ai_addr, entry->ai_addrlen) == 0 ||
                              errno == EINPROGRESS);
    error = has_started ? connection.FinishConnecting(deadline) : SystemError(errno);
    if (!error) return connection;
  }
  return *error;
}

Connection::~Connection() {
  if (socket_ >= 0) close(socket_);
}

Result<std::string> Connection::Exchange(std::string_view line, Deadline deadline) {
  const std::optional<Error> send_error = Send(std::string(line) + "\n", deadline);
  // A server that hung up on us may have said why first.
  Result<std::string> reply = ReceiveLine(deadline);
  if (!reply && send_error) return *send_error;
  return reply;
}

std::optional<Error> Connection::Await(short events, Deadline deadline) const {
  while (true) {
    const auto left =
        std::chrono::ceil<std::chrono::milliseconds>(deadline - std::chrono::steady_clock::now());
    if (left.count() <= 0) return Error{ErrorCode::kTimedOut, "timed out"};
    pollfd entry{.fd = socket_, .events = events};
    const int ready = poll(&entry, 1, static_cast<int>(std::min<int64_t>(left.count(), INT_MAX)));
    if (ready > 0) return std::nullopt;
    if (ready < 0 && !ShouldRetry()) return SystemError(errno);
  }
}

std::optional<Error> Connection::FinishConnecting(Deadline deadline) const {
  if (std::optional<Error> error = Await(POLLOUT, deadline)) return error;
  int fault = 0;
  socklen_t size = sizeof fault;
  if (getsockopt(socket_, SOL_SOCKET, SO_ERROR, &fault, &size) != 0) fault = errno;
  if (fault != 0) return SystemError(fault);
  return std::nullopt;
}

std::optional<Error> Connection::Send(std::string_view bytes, Deadline deadline) const {
  while (!bytes.empty()) {
    if (std::optional<Error> error = Await(POLLOUT, deadline)) return error;
    const ssize_t sent = send(socket_, bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (sent < 0 && !ShouldRetry()) return SystemError(errno);
    if (sent > 0) bytes.remove_prefix(sent);
  }
  return std::nullopt;
}

Result<std::string> Connection::ReceiveLine(Deadline deadline) {
  std::array<char, 64 * kKiB> chunk{};
  size_t end = received_.find('\n');
  while (end == std::string::npos) {
    if (received_.size() > kMaxReplySize) return Error{ErrorCode::kInternal, "endless reply"};
    if (std::optional<Error> error = Await(POLLIN, deadline)) return *error;
    const ssize_t size = recv(socket_, chunk.data(), chunk.size(), 0);
    if (size == 0) return Error{ErrorCode::kInternal, "the connection was closed"};
    if (size < 0 && ShouldRetry()) continue;
    if (size < 0) return SystemError(errno);
    received_.append(chunk.data(), size);
    end = received_.find('\n', received_.size() - size);
  }
  std::string line = received_.substr(0, end);
  received_.erase(0, end + 1);
  return line;
}

}  // namespace kindred::cli
