#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/request.h"
#include "protocol/line_framer.h"
#include "protocol/reply_writer.h"
#include "protocol/watch_list.h"

namespace kindred::protocol {

// One client's bytes in, and its replies out in the same order, with no I/O. The caller repeats:
//
//   read into input();  while (NextBatch()) { run requests();  send each NextOutput(); }
//
// So a client that does not read its replies is not read from, and holds one batch at most.
// Watches that have to wait leave their batch for watches(), and are answered with a later one.
class Conversation {
 public:
  // Gets the lines that are not JSON objects, which then get no reply.
  using OnStrayLine = std::function<void(size_t number, const Error& error)>;

  Conversation(std::string_view node_id, size_t max_value_size, OnStrayLine on_stray_line = {});

  LineFramer& input() { return framer_; }

  WatchList& watches() { return watches_; }

  void ObserveReplies(ReplyWriter::Observer* observer) { writer_.SetObserver(observer); }

  // Parses some of the lines read so far. False if there are none, and no watch to answer.
  bool NextBatch();
  // Those of the batch that need the node. Each must have its reply before NextOutput.
  std::span<Exchange* const> requests() const { return requests_; }
  // Some of the batch's replies; empty when all have been given. Valid until the next call.
  std::string_view NextOutput();

  // The first line was an HTTP request, and nothing was or will be run. A web page can make a
  // browser send lines of its choice to a port on localhost, but only after such a line.
  bool is_http() const { return is_http_; }

 private:
  struct Turn {
    Origin origin;
    Exchange exchange;
    bool refused = false;
    bool is_watch = false;
  };

  // False if the batch can take no more.
  bool Parse(const Line& line);
  void ReleaseMemory();

  size_t max_value_size_;
  OnStrayLine on_stray_line_;
  LineFramer framer_;
  ReplyWriter writer_;
  WatchList watches_;
  std::optional<Line> put_off_;  // Begins the next batch.

  std::vector<Turn> turns_;  // The first `batch_size_` are the batch; the rest are kept for reuse.
  size_t batch_size_ = 0;
  size_t batch_limit_;
  size_t written_ = 0;
  size_t largest_reply_ = 0;
  std::vector<Exchange*> requests_;
  std::string output_;
  bool has_seen_line_ = false;
  bool is_http_ = false;
};

}  // namespace kindred::protocol
