#include "tools/bench/schedule.h"

#include <algorithm>
#include <limits>

namespace kindred::bench {
namespace {

// How long after the end of a run at a fixed rate its overdue requests may still leave.
constexpr std::chrono::seconds kGrace(1);

}  // namespace

Schedule::Schedule(const Pace& pace, Clock::time_point start)
    : start_(start),
      interval_(pace.rate ? 1 / static_cast<double>(*pace.rate) : 0),
      total_(pace.requests.value_or(std::numeric_limits<uint64_t>::max())) {
  if (!pace.duration) return;
  deadline_ = start + *pace.duration;
  if (!pace.rate) return;
  deadline_ += kGrace;
  total_ = std::min(total_, (*pace.rate * pace.duration->count() + 999) / 1000);
}

uint64_t Schedule::Backlog(Clock::time_point now) const {
  if (!has_rate()) return 0;
  const uint64_t due = static_cast<uint64_t>((now - start_) / interval_) + 1;
  return std::clamp(due, sent_, total_) - sent_;
}

Seconds Schedule::Elapsed(Clock::time_point now) const {
  // Rounded, so that a whole number of seconds is not lost to the interval's last bit.
  const auto scheduled = std::chrono::round<std::chrono::microseconds>(sent_ * interval_);
  return std::max<Seconds>(now - start_, scheduled);
}

}  // namespace kindred::bench
