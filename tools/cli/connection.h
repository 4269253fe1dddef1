#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "core/result.h"
#include "protocol/address.h"

namespace kindred::cli {

// A blocking TCP connection that carries lines. Every wait but the name lookup has a deadline.
// After an error the connection is of no further use.
class Connection {
 public:
  using Deadline = std::chrono::steady_clock::time_point;

  static Result<Connection> Open(const protocol::Address& address, Deadline deadline);

  Connection(Connection&& other) noexcept
      : socket_(std::exchange(other.socket_, -1)), received_(std::move(other.received_)) {}
  Connection& operator=(Connection&&) = delete;
  ~Connection();

  // Sends `line` and returns the line that answers it. Neither includes its newline.
  Result<std::string> Exchange(std::string_view line, Deadline deadline);

 private:
  explicit Connection(int socket) : socket_(socket) {}

  std::optional<Error> Await(short events, Deadline deadline) const;
  std::optional<Error> FinishConnecting(Deadline deadline) const;
  std::optional<Error> Send(std::string_view bytes, Deadline deadline) const;
  Result<std::string> ReceiveLine(Deadline deadline);

  int socket_;
  std::string received_;
};

}  // namespace kindred::cli
