#pragma once

#include <chrono>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "clients/cpp/tls.h"
#include "core/base/result.h"
#include "protocol/text/address.h"
#include "tools/bench/options.h"

namespace kindred::bench {

// Owns a file descriptor. A negative one is none.
class Descriptor {
 public:
  explicit Descriptor(int number) : number_(number) {}
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  Descriptor& operator=(Descriptor&&) = delete;
  ~Descriptor();

  int number() const { return number_; }

 private:
  int number_;
};

// Says that `what` failed, for the reason in errno.
Error SystemError(const std::string& what);

// A TCP or TLS connection with a buffer each way. Only Open blocks.
class Connection {
 public:
  // Connects, shakes hands and presents the token, as far as the options ask for those.
  static Result<Connection> Open(const protocol::Address& server, const Options& options);

  int descriptor() const { return socket_.number(); }
  const std::string& server_name() const { return server_name_; }

  // What is still to be sent. Append to it, then call Send.
  std::string& output() { return output_; }

  // Sends as much of the output as the socket takes.
  std::optional<Error> Send();

  // Adds what has arrived to the input. The end of the stream is an error.
  std::optional<Error> Receive();

  // Valid until the next Receive.
  std::string_view input() const { return {input_.data() + consumed_, received_ - consumed_}; }
  void Consume(size_t size) { consumed_ += size; }

 private:
  Connection(Descriptor socket, std::string server_name);

  std::optional<Error> ShakeHands(client::detail::TlsSession session,
                                  std::chrono::milliseconds timeout);
  std::optional<Error> Greet(const std::string& greeting, std::chrono::milliseconds timeout);

  std::optional<Error> SendOverTls();
  std::optional<Error> ReceiveOverTls();
  // After a call of OpenSSL that moved no bytes. Having to wait is no error.
  std::optional<Error> TlsFault(const char* action) const;
  std::optional<Error> MakeRoomForInput();

  Descriptor socket_;
  client::detail::TlsSession tls_;  // Null for plain text.
  std::string server_name_;
  std::string output_;
  std::vector<char> input_;
  size_t consumed_ = 0;
  size_t received_ = 0;
};

}  // namespace kindred::bench
