#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "clients/cpp/messages.h"
#include "protocol/text/line_framer.h"

namespace kindred::client::detail {

// One attempt at some requests, as a Pipeline sees it. Its owner abandons it by letting it go.
class Caller {
 public:
  virtual ~Caller() = default;

  virtual const Request& request(size_t index) const = 0;
  virtual void OnSent(size_t index) = 0;
  // Once for each request: its `_ok` reply, or why there was none. Must not touch the pipeline.
  virtual void OnAnswer(size_t index, Result<std::string> answer) = 0;
};

// The requests on one connection, and which reply belongs to which. No I/O, and no clock. It holds
// either watches alone, which are answered in any order, or none.
class Pipeline {
 public:
  using Time = std::chrono::steady_clock::time_point;

  // `server` is for messages. Unless `greeting` is empty, no request leaves until the node has
  // accepted it, so a wrong token leaves no write in doubt.
  Pipeline(std::string server, std::chrono::milliseconds timeout, std::string greeting);

  void Add(std::weak_ptr<Caller> caller, size_t index);

  // The next bytes to send, which count as sent from here on. Empty while the window is full.
  std::string TakeOutput(Time now);

  std::span<char> InputSpace() { return framer_.Space(); }
  // False if what was read is not the replies that are due. The pipeline must then be failed.
  bool OnInput(size_t size, Time now);

  // Answers every request with `error`, but those that never left with a code that says so. If the
  // node had turned the connection away, that is the answer instead.
  void Fail(const Error& error);

  // When the next reply is overdue, if one is due.
  std::optional<Time> deadline() const;
  size_t size() const { return unsent_.size() + sent_.size(); }
  bool is_idle() const { return size() == 0; }
  // Whether nobody waits for any of its requests.
  bool IsAbandoned() const;

 private:
  struct Entry {
    std::weak_ptr<Caller> caller;
    size_t index = 0;
    // These are set when it is sent.
    std::string reply_type;
    std::chrono::milliseconds patience{0};
    Time deadline;

    void Answer(Result<std::string> answer) const;
  };

  bool OnGreetingReply(std::string_view line);
  bool OnReply(std::string_view line, Time now);
  std::optional<Error> ErrorIn(std::string_view line) const;

  std::string server_;
  std::chrono::milliseconds timeout_;
  std::string greeting_;                   // Until it is sent.
  std::optional<Time> greeting_deadline_;  // While its reply is due.
  bool has_sent_token_ = false;
  std::optional<Error> refusal_;  // Why nothing on this connection can have been written.
  protocol::LineFramer framer_;
  std::deque<Entry> unsent_;
  std::map<uint64_t, Entry> sent_;  // By number, which is also a watch's `msg_id`.
  uint64_t next_number_ = 0;
  bool has_watches_ = false;
};

}  // namespace kindred::client::detail
