#pragma once

#include <chrono>
#include <cstdint>
#include <optional>

#include "tools/bench/measurement.h"

namespace kindred::bench {

using Clock = std::chrono::steady_clock;

// When a phase ends, and how fast it goes. At least one of the first two is set.
struct Pace {
  std::optional<std::chrono::milliseconds> duration;
  std::optional<uint64_t> requests;
  std::optional<uint64_t> rate;
};

// Says when each request is due. In a closed loop that is whenever there is room for it. At a fixed
// rate it is settled from the start, whatever the server does: a stall then shows in the latency of
// every request that it held up, and not just of the few that were in flight.
class Schedule {
 public:
  Schedule(const Pace& pace, Clock::time_point start);

  bool has_rate() const { return interval_ != Seconds::zero(); }

  // When the next request is due, which may be long past. Nothing if no more are to be sent.
  std::optional<Clock::time_point> NextDue(Clock::time_point now) const {
    if (sent_ == total_ || now >= deadline_) return std::nullopt;
    return has_rate() ? DueAt(sent_) : now;
  }

  void CountSent() { ++sent_; }

  // How many requests have fallen due by `now` and were not sent.
  uint64_t Backlog(Clock::time_point now) const;

  // How long the phase has taken by `now`. At a fixed rate the last request has its interval too.
  Seconds Elapsed(Clock::time_point now) const;

 private:
  Clock::time_point DueAt(uint64_t request) const {
    return start_ + std::chrono::duration_cast<Clock::duration>(request * interval_);
  }

  Clock::time_point start_;
  Clock::time_point deadline_ = Clock::time_point::max();
  Seconds interval_;
  uint64_t total_;
  uint64_t sent_ = 0;
};

}  // namespace kindred::bench
