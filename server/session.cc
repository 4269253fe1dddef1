#include "server/session.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <array>
#include <utility>

namespace kindred::server {
namespace {

// For requests under way to end, and for the client to read their replies.
constexpr std::chrono::milliseconds kTimeToFinish{6000};
constexpr std::chrono::milliseconds kTimeToLinger{1000};

}  // namespace

Session::Session(Socket socket, NodeHost& host, const Config& config)
    : socket_(std::move(socket)),
      deadline_(strand()),
      conversation_(config.node_id, config.max_value_size),
      submitter_(host, strand()) {}

Task<> Session::Serve() {
  for (bool has_more = true; has_more;) {
    has_more = co_await Read();
    const bool can_go_on = co_await Answer();
    if (!can_go_on) break;
  }
  if (conversation_.is_http()) spdlog::debug("closed a connection that began like HTTP");
  co_await Close();
}

Task<bool> Session::Read() {
  if (left_to_read_ == 0) co_return false;
  protocol::LineFramer& input = conversation_.input();
  const std::span<char> space = input.Space();
  const size_t limit = std::min(space.size(), left_to_read_.value_or(space.size()));
  const bool counts = left_to_read_.has_value();
  is_reading_ = true;
  const auto [fault, size] =
      co_await socket_.async_read_some(asio::buffer(space.data(), limit), kAwaitTuple);
  is_reading_ = false;
  input.OnRead(size);
  if (counts) *left_to_read_ -= size;
  if (fault == asio::error::eof) input.OnEnd();
  co_return !fault || fault == asio::error::operation_aborted;
}

Task<bool> Session::Answer() {
  while (conversation_.NextBatch()) {
    co_await submitter_.Submit(conversation_.requests());
    for (std::string_view output; !(output = conversation_.NextOutput()).empty();) {
      const auto [fault, size] = co_await async_write(socket_, asio::buffer(output), kAwaitTuple);
      if (fault) co_return false;
    }
  }
  co_return !conversation_.is_http();
}

Task<> Session::TurnAway(std::string line) {
  CloseAfter(kTimeToLinger);
  co_await async_write(socket_, asio::buffer(line), kAwaitTuple);
  co_await Close();
}

// Closing with input unread resets the connection, which can destroy replies on their way. So say
// that no more is coming, and give the client a moment to notice.
Task<> Session::Close() {
  SystemError fault;
  const bool is_quiet = left_to_read_ && socket_.available(fault) == 0;
  if (!socket_.shutdown(Socket::shutdown_send, fault) && !is_quiet) {
    CloseAfter(kTimeToLinger);
    std::array<char, 4096> discarded{};
    while (!fault) {
      const auto read = co_await socket_.async_read_some(asio::buffer(discarded), kAwaitTuple);
      fault = std::get<SystemError>(read);
    }
  }
  fault = socket_.close(fault);
  deadline_.cancel();
}

void Session::CloseAfter(std::chrono::milliseconds delay) {
  deadline_.expires_after(delay);
  deadline_.async_wait([self = shared_from_this()](SystemError cancelled) {
    if (!cancelled) cancelled = self->socket_.close(cancelled);
  });
}

void Session::Finish() {
  if (!socket_.is_open()) return;
  SystemError fault;
  left_to_read_ = socket_.available(fault);
  if (is_reading_) fault = socket_.cancel(fault);
  CloseAfter(kTimeToFinish);
}

}  // namespace kindred::server
