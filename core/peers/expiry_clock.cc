#include "core/peers/expiry_clock.h"

#include <algorithm>
#include <chrono>
#include <string>
#include <utility>

namespace kindred {
namespace {

// A heartbeat that was held up shows an earlier time than its sender has. After this long, every
// link has carried a fresh one, or has ended.
constexpr Duration kTimeToRemeasure{4000};
// Heartbeats that waited for a sleeping machine arrive within the first, and new ones within the
// second.
constexpr Duration kTimeToDrainHeartbeats{50};
constexpr Duration kTimeToHearPeers{1500};
constexpr Duration kLeastStep{10};

}  // namespace

ExpiryClock::ExpiryClock(const Environment& env, Environment::Time time, const Links& links)
    : env_(env), time_(time), links_(links), own_(SkewOf(env.now)) {
  time_.system_wall = env.now.wall;
  Publish();
}

bool ExpiryClock::trusts_own_clock() const {
  return !env_.options.max_clock_offset || (env_.is_alone() && env_.layout().number != 0);
}

void ExpiryClock::SetTime(Now system) {
  time_.now.steady = system.steady;
  time_.system_wall = system.wall;
  const Duration step = SkewOf(system) - own_;
  if (std::chrono::abs(step) <= kLeastStep) {
    Publish();
    return;
  }
  own_ = SkewOf(system);
  if (!trusts_own_clock() && step > *env_.options.max_clock_offset) {
    fresh_from_ = system.steady + kTimeToDrainHeartbeats;
    doubt_ends_ = system.steady + kTimeToHearPeers;
  }
  Update();
}

void ExpiryClock::Update() {
  has_majority_ = false;
  if (trusts_own_clock()) {
    // A lone node's word counts for nothing once it has peers.
    trusted_.reset();
    heard_.reset();
  } else if (const std::optional<Duration> agreed = FindMajority(HearPeers())) {
    Follow(*agreed);
    WarnOfOwnClock();
  } else {
    ahead_since_.reset();
  }
  Publish();
}

std::vector<Duration> ExpiryClock::HearPeers() {
  std::vector<Duration> skews;
  for (const Member member : links_.up()) {
    const std::optional<Now>& heartbeat = links_.ClockOf(member);
    // A heartbeat that may have waited is still a better guide than a clock that nobody bears out.
    if (heartbeat && (heartbeat->steady >= fresh_from_ || !heard_)) {
      skews.push_back(SkewOf(*heartbeat));
    }
  }
  if (!skews.empty()) heard_ = {std::ranges::min(skews), std::ranges::max(skews)};
  return skews;
}

std::optional<Duration> ExpiryClock::FindMajority(std::vector<Duration> skews) const {
  if (skews.empty()) return std::nullopt;
  skews.push_back(own_);
  const auto has_majority = [&](Duration skew) {
    const auto agrees = [&](Duration other) {
      return std::chrono::abs(other - skew) <= *env_.options.max_clock_offset;
    };
    return std::cmp_greater_equal(std::ranges::count_if(skews, agrees),
                                  MajorityOf(env_.peers().size() + 1));
  };
  if (has_majority(own_)) return own_;
  if (trusted_ && has_majority(*trusted_)) return trusted_;
  // The latest, which has been held up the least.
  std::ranges::sort(skews, std::greater());
  const auto found = std::ranges::find_if(skews, has_majority);
  return found == skews.end() ? std::nullopt : std::optional(*found);
}

void ExpiryClock::Follow(Duration agreed) {
  if (trusted_ && agreed < *trusted_ && agreed != own_) {
    if (!ahead_since_) ahead_since_ = env_.now.steady;
    if (env_.now.steady < *ahead_since_ + kTimeToRemeasure) return;
  }
  ahead_since_.reset();
  trusted_ = agreed;
  has_majority_ = true;
}

void ExpiryClock::WarnOfOwnClock() {
  const Duration error = own_ - *trusted_;
  const bool is_wrong = std::chrono::abs(error) > *env_.options.max_clock_offset;
  if (std::exchange(has_warned_, is_wrong) == is_wrong) return;
  if (is_wrong) {
    env_.reporter.Warn("this node's clock is " + std::to_string(std::chrono::abs(error).count()) +
                       (error > Duration(0) ? " ms ahead of" : " ms behind") +
                       " those of most members; it goes by their time until the clock is set");
  } else {
    env_.reporter.Inform("this node's clock agrees with those of most members again");
  }
}

void ExpiryClock::Publish() {
  const bool is_own = trusts_own_clock();
  time_.has_compared_clocks = is_own || heard_;
  time_.now.wall =
      At(is_own || !heard_ ? own_ : trusted_.value_or(std::min(own_, heard_->earliest)));
}

WallTime ExpiryClock::At(Duration skew) const {
  return skew == own_ ? env_.system_wall : WallTime(env_.now.steady.time_since_epoch() + skew);
}

WallTime ExpiryClock::Read() const {
  if (has_majority_ || trusts_own_clock()) return env_.now.wall;
  if (!heard_) return {};
  if (ahead_since_) return std::min(env_.now.wall, At(heard_->earliest));
  return std::min(env_.now.wall, env_.system_wall);
}

WallTime ExpiryClock::ReadLatest() const {
  if (has_majority_ || trusts_own_clock()) return env_.now.wall;
  // The HLC is stored, so it remembers a time that the members had reached.
  const WallTime other =
      heard_ ? At(heard_->latest) : WallTime(Duration(env_.state.totals->hlc.pt));
  return std::max({env_.now.wall, env_.system_wall, other});
}

}  // namespace kindred
