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
      meter_(host.metrics(), conversation_),
      submitter_(host, strand()),
      relay_(host, strand(), conversation_.watches(), [this] { InterruptRead(); }) {}

// All in one coroutine, because a nested one costs an allocation each time round.
Task<> Session::Serve() {
  SystemError read_fault;
  SystemError write_fault = socket_.non_blocking(true, read_fault);
  while (true) {
    if (!read_fault && !write_fault && left_to_read_ != 0 && !conversation_.is_http()) {
      const asio::mutable_buffer space = BeginRead();
      const auto [fault, size] = co_await socket_.async_read_some(space, kAwaitTuple);
      read_fault = EndRead(fault, size);
    } else if (relay_.idle()) {
      break;
    } else {
      relay_.EndAll();
      co_await relay_.Answered();
    }

    while (!write_fault && conversation_.NextBatch()) {
      meter_.BeginBatch();
      if (!submitter_.Submit(conversation_.requests())) co_await submitter_.Answered();
      meter_.EndBatch();
      for (std::string_view output;
           !write_fault && !(output = conversation_.NextOutput()).empty();) {
        // The socket usually has room, and then there is nothing to wait for.
        output.remove_prefix(socket_.write_some(asio::buffer(output), write_fault));
        if (output.empty()) continue;
        const auto written = co_await async_write(socket_, asio::buffer(output), kAwaitTuple);
        write_fault = std::get<SystemError>(written);
      }
      relay_.SubmitNew();
      // Asio tries a read before it waits, which is a system call wasted if the client has only
      // just been answered. Behind the other connections, its next request is often there.
      if (conversation_.requests().size() == 1) co_await asio::post(strand(), kAwait);
    }
  }
  if (conversation_.is_http()) spdlog::debug("closed a connection that began like HTTP");
  co_await Close();
}

asio::mutable_buffer Session::BeginRead() {
  const std::span<char> space = conversation_.input().Space();
  is_reading_ = true;
  return {space.data(), std::min(space.size(), left_to_read_.value_or(space.size()))};
}

SystemError Session::EndRead(SystemError fault, size_t size) {
  // Finish counts only what no read has taken yet, so one that it interrupted is not deducted.
  if (std::exchange(is_reading_, false) && left_to_read_) *left_to_read_ -= size;
  conversation_.input().OnRead(size);
  if (fault == asio::error::eof) conversation_.input().OnEnd();
  return fault == asio::error::operation_aborted ? SystemError() : fault;
}

// So that the one coroutine stays the only writer.
void Session::InterruptRead() {
  SystemError fault;
  if (is_reading_) fault = socket_.cancel(fault);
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
  if (std::exchange(is_reading_, false)) fault = socket_.cancel(fault);
  CloseAfter(kTimeToFinish);
}

}  // namespace kindred::server
