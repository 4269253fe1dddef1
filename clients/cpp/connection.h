#pragma once

#include <algorithm>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ssl/error.hpp>
#include <boost/asio/ssl/stream.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/write.hpp>
#include <chrono>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "clients/cpp/pipeline.h"
#include "clients/cpp/tls.h"
#include "protocol/tcp/connect_race.h"
#include "protocol/text/address.h"

namespace kindred::client::detail {

// How a client and a node prove who they are.
struct Credentials {
  std::string greeting;           // Empty if there is no token.
  std::optional<TlsTrust> trust;  // Without it, the client speaks plain text.
};

// Moves one Pipeline's bytes to and from one node, and connects when there first are some. It
// reads only while a reply is due, so that an idle client gives its executor no work. Everything
// runs on the strand that it is given.
class Connection : public std::enable_shared_from_this<Connection> {
 public:
  Connection(const boost::asio::any_io_executor& strand, const protocol::Address& address,
             std::chrono::milliseconds timeout, const Credentials& credentials)
      : address_(address),
        timeout_(timeout),
        trust_(credentials.trust),
        pipeline_(protocol::ToString(address), timeout, credentials.greeting),
        resolver_(strand),
        socket_(strand),
        timer_(strand) {}

  // False once it has failed, or the node has hung up. Finding that out before a write is sent
  // keeps the write from being in doubt.
  bool IsUsable() {
    if (state_ == State::kOpen && pipeline_.is_idle()) {
      char byte = 0;
      SystemError error;
      socket_.receive(boost::asio::buffer(&byte, 1), Tcp::socket::message_peek, error);
      if (error != boost::asio::error::would_block) Close();
    }
    return state_ != State::kClosed;
  }

  Pipeline& pipeline() { return pipeline_; }

  // Acts on what was added to the pipeline.
  void Flush() {
    if (state_ == State::kNew) Connect();
    if (state_ == State::kOpen) Pump();
  }

  void CloseIfAbandoned() {
    if (!pipeline_.is_idle() && pipeline_.IsAbandoned()) Close();
  }

  void CloseIfIdle() {
    if (pipeline_.is_idle()) Close();
  }

  // Whether it was open, and then a reply did not come.
  bool has_gone_silent() const { return has_gone_silent_; }

 private:
  using Clock = std::chrono::steady_clock;
  using SystemError = boost::system::error_code;
  using Tcp = boost::asio::ip::tcp;
  using Race = protocol::ConnectRace<Tcp::socket>;
  using TlsStream = boost::asio::ssl::stream<Tcp::socket&>;
  enum class State : uint8_t { kNew, kConnecting, kOpen, kClosed };

  // A handler that keeps this alive, and does nothing once it is closed.
  auto Then(auto step) {
    return
        [self = shared_from_this(), step](const SystemError& error, const auto&... result) -> void {
          if (self->state_ != State::kClosed) step(error, result...);
        };
  }

  void Connect() {
    state_ = State::kConnecting;
    SetDeadline(Clock::now() + timeout_);
    // The resolver starts a thread, which a plain address does not need.
    SystemError is_name;
    const auto ip = boost::asio::ip::make_address(address_.host, is_name);
    if (!is_name) return ConnectTo({Tcp::endpoint(ip, address_.port)});
    resolver_.async_resolve(address_.host, std::to_string(address_.port),
                            Then([this](const SystemError& error, const auto& found) {
                              if (error) return FailToConnect(error.message());
                              ConnectTo({found.begin(), found.end()});
                            }));
  }

  void ConnectTo(const std::vector<Tcp::endpoint>& endpoints) {
    // Closing cancels the race, so this needs no Then.
    const auto take = [this, self = shared_from_this()](SystemError error, Tcp::socket socket) {
      socket_ = std::move(socket);
      if (!error) error = socket_.non_blocking(true, error);
      if (error) return FailToConnect(error.message());
      if (trust_) return ShakeHands();
      Open();
    };
    race_ = Race::Start(socket_.get_executor(), endpoints, timeout_, take);
  }

  void ShakeHands() {
    TlsSession session = trust_->SessionWith(address_.host);
    if (!session) return FailToConnect("TLS cannot check such a name", ErrorCode::kNotAllowed);
    tls_.emplace(socket_, session.release());
    tls_->async_handshake(TlsStream::client, Then([this](const SystemError& error) {
                            if (error) return FailToShakeHands(error);
                            Open();
                          }));
  }

  void Open() {
    state_ = State::kOpen;
    Pump();
  }

  void WithStream(const auto& use) {
    if (tls_) return use(*tls_);
    use(socket_);
  }

  void Pump() {
    if (!is_writing_) Write();
    if (!is_reading_ && pipeline_.deadline()) Read();
    SetDeadline(pipeline_.deadline().value_or(Clock::time_point::max()));
  }

  void Write() {
    output_ = pipeline_.TakeOutput(Clock::now());
    if (output_.empty()) return;
    is_writing_ = true;
    const auto done = Then([this](const SystemError& /*error*/, size_t /*size*/) {
      // A failure is left to the reader: the node may have said why first.
      is_writing_ = false;
      Pump();
    });
    const auto bytes = boost::asio::buffer(output_);
    WithStream([&](auto& stream) { boost::asio::async_write(stream, bytes, done); });
  }

  void Read() {
    is_reading_ = true;
    const std::span<char> space = pipeline_.InputSpace();
    const auto done = Then([this](const SystemError& error, size_t size) {
      is_reading_ = false;
      OnRead(error, size);
    });
    const auto bytes = boost::asio::buffer(space.data(), space.size());
    WithStream([&](auto& stream) { stream.async_read_some(bytes, done); });
  }

  void OnRead(const SystemError& error, size_t size) {
    if (error) return Fail(ErrorCode::kInternal, Explain(error));
    if (!pipeline_.OnInput(size, Clock::now())) {
      return Fail(ErrorCode::kInternal, "it does not answer like a Kindred client port");
    }
    Pump();
  }

  void SetDeadline(Clock::time_point deadline) {
    if (deadline == timer_.expiry()) return;
    timer_.expires_at(deadline);
    if (deadline == Clock::time_point::max()) return;
    timer_.async_wait(Then([this](const SystemError& error) {
      // The deadline may have moved after this was queued.
      if (error || Clock::now() < timer_.expiry()) return;
      if (state_ == State::kConnecting) {
        return FailToConnect(tls_ ? "the TLS handshake timed out" : "timed out");
      }
      has_gone_silent_ = true;
      Fail(ErrorCode::kTimedOut, "timed out");
    }));
  }

  static std::string Explain(const SystemError& error) {
    const bool is_end =
        error == boost::asio::error::eof || error == boost::asio::ssl::error::stream_truncated;
    return is_end ? "it hung up" : error.message();
  }

  void FailToShakeHands(const SystemError& error) {
    if (error.category() != boost::asio::error::get_ssl_category()) {
      return FailToConnect("the TLS handshake failed: " + Explain(error));
    }
    FailToConnect(ExplainHandshake(tls_->native_handle(), static_cast<unsigned>(error.value())),
                  ErrorCode::kNotAllowed);
  }

  void FailToConnect(const std::string& why, ErrorCode code = ErrorCode::kUnavailable) {
    Close();
    pipeline_.Fail(
        Failure(code, "cannot connect to " + protocol::ToString(address_) + " (" + why + ")"));
  }

  void Fail(ErrorCode code, const std::string& why) {
    Close();
    pipeline_.Fail(
        Failure(code, "no reply from " + protocol::ToString(address_) + " (" + why + ")"));
  }

  void Close() {
    state_ = State::kClosed;
    SystemError ignored;
    socket_.close(ignored);  // NOLINT(bugprone-unused-return-value)
    resolver_.cancel();
    if (const std::shared_ptr<Race> race = race_.lock()) race->Cancel();
    timer_.cancel();
  }

  protocol::Address address_;
  std::chrono::milliseconds timeout_;
  std::optional<TlsTrust> trust_;
  Pipeline pipeline_;
  Tcp::resolver resolver_;
  std::weak_ptr<Race> race_;
  Tcp::socket socket_;
  std::optional<TlsStream> tls_;  // Over `socket_`, from the handshake on.
  boost::asio::steady_timer timer_;
  State state_ = State::kNew;
  bool is_writing_ = false;
  bool is_reading_ = false;
  bool has_gone_silent_ = false;
  std::string output_;
};

}  // namespace kindred::client::detail
