#include "core/peers/expiry_clock.h"

#include <algorithm>
#include <utility>

namespace kindred {
namespace {

// By then every link has carried a heartbeat, or has ended.
constexpr Duration kTimeToRemeasure{4000};
constexpr Duration kLeastStep{10};

}  // namespace

WallTime ExpiryClock::Read() const {
  if (env_.is_alone() || !env_.options.max_clock_offset) return env_.now.wall;
  if (agreed_skew_) return env_.now.wall - std::max(Skew() - *agreed_skew_, Duration(0));
  return is_ahead_ || env_.is_starting() ? WallTime() : env_.now.wall;
}

void ExpiryClock::Update() {
  if (Skew() > std::exchange(last_skew_, Skew()) + kLeastStep) {
    offsets_stale_until_ = env_.now.steady + kTimeToRemeasure;
  }
  const std::optional<Duration>& limit = env_.options.max_clock_offset;
  if (!limit || links_.up().empty()) return;

  size_t far_behind = 0;
  for (const Member member : links_.up()) {
    if (links_.StatusOf(member).clock_offset.value_or(Duration(0)) < -*limit) ++far_behind;
  }
  is_ahead_ = far_behind >= MajorityOf(links_.up().size());
  if (!is_ahead_ && env_.now.steady >= offsets_stale_until_) agreed_skew_ = Skew();
}

}  // namespace kindred
