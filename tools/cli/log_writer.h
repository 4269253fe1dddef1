#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <thread>

namespace kindred::cli {

// Writes lines to a descriptor on a thread of its own, so that a reader that stops reading, or a
// disk that hangs, holds up nobody else. The descriptor stays blocking, since other processes may
// share it. Write may be called by one thread at a time.
class LogWriter {
 public:
  // Spells the line that stands in for so many lost ones. It is called on the writer's thread, and
  // possibly after the LogWriter is gone.
  using DescribeGap = std::function<std::string(uint64_t lines)>;

  LogWriter(int descriptor, DescribeGap describe_gap);
  LogWriter(const LogWriter&) = delete;
  LogWriter& operator=(const LogWriter&) = delete;
  // Waits a little for the lines that are left.
  ~LogWriter();

  // While the reader keeps up, this returns once the line is written, so a crash loses none.
  // Otherwise the line joins a bounded backlog, and pushes the oldest out.
  void Write(std::string line);

  // The lines that were pushed out, or that the descriptor refused.
  std::shared_ptr<const std::atomic<uint64_t>> dropped_lines() const;

 private:
  using Clock = std::chrono::steady_clock;
  struct Backlog;

  // Shared with the thread, which is left behind if it is stuck at the end.
  std::shared_ptr<Backlog> backlog_;
  std::thread thread_;
  // How much longer callers may be kept waiting until the period ends.
  Clock::duration patience_{};
  Clock::time_point period_end_;
};

}  // namespace kindred::cli
