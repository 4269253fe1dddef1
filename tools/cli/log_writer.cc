#include "tools/cli/log_writer.h"

#include <poll.h>
#include <unistd.h>

#include <cerrno>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <string_view>
#include <utility>

#include "core/base/limits.h"

namespace kindred::cli {
namespace {

constexpr size_t kMaxBacklogSize = 256 * kKiB;
// A reader that is slow, and never quite stops, costs the node no more than this share of its time.
constexpr std::chrono::milliseconds kPatiencePerPeriod{250};
constexpr std::chrono::seconds kPatiencePeriod{10};
constexpr std::chrono::seconds kPatienceAtExit{2};

bool WriteWhole(int descriptor, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t size = write(descriptor, bytes.data(), bytes.size());
    if (size >= 0) {
      bytes.remove_prefix(size);
    } else if (errno == EAGAIN) {
      pollfd ready{.fd = descriptor, .events = POLLOUT};
      poll(&ready, 1, -1);
    } else if (errno != EINTR) {
      return false;
    }
  }
  return true;
}

}  // namespace

struct LogWriter::Backlog {
  bool is_drained() const { return lines.empty() && !is_writing; }

  std::string TakeOldest() {
    std::string line = std::move(lines.front());
    lines.pop_front();
    size -= line.size();
    return line;
  }

  void WriteUntilClosed(int descriptor, const DescribeGap& describe_gap) {
    std::unique_lock lock(mutex);
    while (true) {
      changed.wait(lock, [this] { return !lines.empty() || is_closed; });
      if (lines.empty()) return;
      const std::string line = TakeOldest();
      const uint64_t missing = std::exchange(gap, 0);
      is_writing = true;
      lock.unlock();
      const bool written =
          WriteWhole(descriptor, missing == 0 ? line : describe_gap(missing) + line);
      lock.lock();
      is_writing = false;
      if (!written) {
        gap += missing + 1;
        ++dropped;
      }
      changed.notify_all();
    }
  }

  std::atomic<uint64_t> dropped = 0;

  std::mutex mutex;
  std::condition_variable changed;
  std::deque<std::string> lines;
  size_t size = 0;   // Of `lines`, in bytes.
  uint64_t gap = 0;  // The dropped lines that the reader has yet to be told of.
  bool is_writing = false;
  bool is_closed = false;
};

LogWriter::LogWriter(int descriptor, DescribeGap describe_gap)
    : backlog_(std::make_shared<Backlog>()),
      thread_(&Backlog::WriteUntilClosed, backlog_, descriptor, std::move(describe_gap)) {}

LogWriter::~LogWriter() {
  std::unique_lock lock(backlog_->mutex);
  backlog_->is_closed = true;
  backlog_->changed.notify_all();
  const bool is_drained =
      backlog_->changed.wait_for(lock, kPatienceAtExit, [this] { return backlog_->is_drained(); });
  lock.unlock();
  if (is_drained) {
    thread_.join();
  } else {
    thread_.detach();
  }
}

void LogWriter::Write(std::string line) {
  Backlog& backlog = *backlog_;
  std::unique_lock lock(backlog.mutex);
  const bool is_keeping_up = backlog.is_drained();
  backlog.size += line.size();
  backlog.lines.push_back(std::move(line));
  // The latest lines are the ones that say why a node exits.
  while (backlog.size > kMaxBacklogSize && backlog.lines.size() > 1) {
    backlog.TakeOldest();
    ++backlog.gap;
    ++backlog.dropped;
  }
  backlog.changed.notify_all();
  if (!is_keeping_up) return;

  const Clock::time_point start = Clock::now();
  if (start >= period_end_) {
    period_end_ = start + kPatiencePeriod;
    patience_ = kPatiencePerPeriod;
  }
  backlog.changed.wait_for(lock, patience_, [&backlog] { return backlog.is_drained(); });
  patience_ -= Clock::now() - start;
}

std::shared_ptr<const std::atomic<uint64_t>> LogWriter::dropped_lines() const {
  return {backlog_, &backlog_->dropped};
}

}  // namespace kindred::cli
