#include "tools/bench/connection.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <boost/asio/io_context.hpp>
#include <cerrno>
#include <cstring>
#include <limits>
#include <system_error>

#include "clients/cpp/messages.h"
#include "core/base/limits.h"
#include "protocol/tcp/connect_race.h"

namespace kindred::bench {
namespace {

constexpr size_t kFirstInputSize = 4 * kKiB;
constexpr size_t kMaxReplySize = 64 * kMiB;

bool ShouldTryLater() { return errno == EAGAIN || errno == EINTR; }

Result<Descriptor> Dial(const protocol::Address& server, std::chrono::milliseconds timeout) {
  using Tcp = boost::asio::ip::tcp;
  const auto failure = [&server](const std::string& step, const boost::system::error_code& fault) {
    return Error{ErrorCode::kUnavailable, step + ToString(server) + ": " + fault.message()};
  };
  try {
    boost::asio::io_context context(1);
    boost::system::error_code fault;
    const auto found = Tcp::resolver(context).resolve(server.host, std::to_string(server.port),
                                                      Tcp::resolver::numeric_service, fault);
    if (fault) return failure("cannot resolve ", fault);

    int descriptor = -1;
    fault = boost::asio::error::timed_out;
    const auto take = [&](const boost::system::error_code& outcome, Tcp::socket socket) {
      fault = outcome;
      if (!fault) descriptor = socket.release();
    };
    protocol::ConnectRace<Tcp::socket>::Start(context.get_executor(), {found.begin(), found.end()},
                                              timeout, take);
    context.run_for(timeout);
    if (fault) return failure("cannot connect to ", fault);
    return Descriptor(descriptor);
  } catch (const boost::system::system_error& lack_of_descriptors) {
    return failure("cannot connect to ", lack_of_descriptors.code());
  }
}

// False if the time ran out.
bool AwaitSocket(int socket, bool to_send, std::chrono::milliseconds timeout) {
  pollfd wanted{.fd = socket, .events = static_cast<int16_t>(to_send ? POLLOUT : POLLIN)};
  const auto limit = std::min<int64_t>(timeout.count(), std::numeric_limits<int>::max());
  return poll(&wanted, 1, static_cast<int>(limit)) != 0;
}

bool MustWait(int tls_status) {
  return tls_status == SSL_ERROR_WANT_READ || tls_status == SSL_ERROR_WANT_WRITE;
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

Result<Connection> Connection::Open(const protocol::Address& server, const Options& options) {
  Result<Descriptor> socket = Dial(server, options.timeout);
  if (!socket) return socket.error();
  Connection connection(std::move(*socket), ToString(server));
  std::optional<Error> error;
  if (options.tls) {
    error = connection.ShakeHands(options.tls->SessionWith(server.host), options.timeout);
  }
  if (!error && !options.greeting.empty()) {
    error = connection.Greet(options.greeting, options.timeout);
  }
  if (error) return *error;
  return connection;
}

std::optional<Error> Connection::ShakeHands(client::detail::TlsSession session,
                                            std::chrono::milliseconds timeout) {
  const auto failure = [this](const std::string& why) {
    return Error{ErrorCode::kUnavailable, "cannot connect to " + server_name_ + ": " + why};
  };
  tls_ = std::move(session);
  if (!tls_) return failure("TLS cannot check such a name");
  if (fcntl(descriptor(), F_SETFL, O_NONBLOCK) != 0 || SSL_set_fd(tls_.get(), descriptor()) != 1) {
    return SystemError("cannot set up TLS");
  }
  // The output grows, and so may move, between a write that must wait and its repeat.
  SSL_set_mode(tls_.get(), SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
  SSL_set_options(tls_.get(), SSL_OP_IGNORE_UNEXPECTED_EOF);
  SSL_set_read_ahead(tls_.get(), 1);  // Or each record would take two system calls.
  ERR_clear_error();
  for (int result = SSL_connect(tls_.get()); result != 1; result = SSL_connect(tls_.get())) {
    const int status = SSL_get_error(tls_.get(), result);
    if (!MustWait(status)) {
      return failure(client::detail::ExplainHandshake(tls_.get(), ERR_peek_error()));
    }
    if (!AwaitSocket(descriptor(), status == SSL_ERROR_WANT_WRITE, timeout)) {
      return failure("the TLS handshake timed out");
    }
  }
  return std::nullopt;
}

std::optional<Error> Connection::Greet(const std::string& greeting,
                                       std::chrono::milliseconds timeout) {
  output_ = greeting;
  while (input().find('\n') == std::string_view::npos) {
    if (!AwaitSocket(descriptor(), !output_.empty(), timeout)) {
      return Error{ErrorCode::kTimedOut, server_name_ + " has not answered (see --timeout)"};
    }
    if (auto error = output_.empty() ? Receive() : Send()) return error;
  }
  const std::string_view reply = input().substr(0, input().find('\n'));
  Consume(reply.size() + 1);
  const std::string type = client::detail::TypeOf(reply);
  if (type == "auth_ok") return std::nullopt;
  // The reply of an unknown server is not shown, since it may repeat the token.
  const auto refusal = type == "error" ? client::detail::DecodeError(reply) : std::nullopt;
  if (!refusal) return Error{.text = server_name_ + " does not answer like a Kindred client port"};
  return Error{.text = server_name_ + " refused the connection: " + refusal->text};
}

std::optional<Error> Connection::Send() {
  if (output_.empty()) return std::nullopt;
  if (tls_) return SendOverTls();
  const ssize_t sent =
      send(descriptor(), output_.data(), output_.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
  if (sent >= 0) {
    output_.erase(0, sent);
  } else if (!ShouldTryLater()) {
    return SystemError("cannot send to " + server_name_);
  }
  return std::nullopt;
}

std::optional<Error> Connection::MakeRoomForInput() {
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
  return std::nullopt;
}

std::optional<Error> Connection::Receive() {
  if (tls_) return ReceiveOverTls();
  if (auto error = MakeRoomForInput()) return error;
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

std::optional<Error> Connection::SendOverTls() {
  // Each call takes one record's worth.
  size_t sent = 0;
  size_t size = 0;
  while (sent < output_.size() &&
         SSL_write_ex(tls_.get(), output_.data() + sent, output_.size() - sent, &size) == 1) {
    sent += size;
  }
  output_.erase(0, sent);
  return output_.empty() ? std::nullopt : TlsFault("send to");
}

std::optional<Error> Connection::ReceiveOverTls() {
  // What is pending has left the socket, so no poll would report it.
  for (bool is_first = true; is_first || SSL_has_pending(tls_.get()) == 1; is_first = false) {
    if (auto error = MakeRoomForInput()) return error;
    size_t size = 0;
    if (SSL_read_ex(tls_.get(), input_.data() + received_, input_.size() - received_, &size) != 1) {
      // A server's last words come first. The next call finds the end again.
      if (!is_first && SSL_get_error(tls_.get(), 0) == SSL_ERROR_ZERO_RETURN) break;
      return TlsFault("receive from");
    }
    received_ += size;
  }
  return std::nullopt;
}

std::optional<Error> Connection::TlsFault(const char* action) const {
  const int status = SSL_get_error(tls_.get(), 0);
  if (MustWait(status)) return std::nullopt;
  if (status == SSL_ERROR_ZERO_RETURN) {
    return Error{ErrorCode::kUnavailable, server_name_ + " closed the connection"};
  }
  const char* const reason = ERR_reason_error_string(ERR_peek_error());
  const std::string what = std::string("cannot ") + action + " " + server_name_;
  return reason != nullptr ? Error{ErrorCode::kUnavailable, what + ": " + reason}
                           : SystemError(what);
}

}  // namespace kindred::bench
