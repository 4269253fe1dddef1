#pragma once

#include <optional>
#include <vector>

#include "core/peers/links.h"

namespace kindred {

// The node's idea of the time of day: its own wall clock, as far as the other members bear it out.
//
// A write replaces the values that its coordinator finds expired, and a deadline is for ever, so a
// wrong clock would lose data. Each member's clock is therefore kept as a *skew* from this node's
// steady clock, which no setting of a wall clock moves. The node trusts a skew that a majority of
// the members' clocks are within --max-clock-offset of: its own if it can. Environment::now holds
// the time by that skew, so a jump of the node's own clock leaves nothing behind.
//
// Without a majority, it goes on by the skew that it last trusted, or else by the earliest clock
// that it has heard. What cannot be undone then errs on the side of keeping values.
class ExpiryClock {
 public:
  // It is the one writer of `time`, which is part of `env`.
  ExpiryClock(const Environment& env, Environment::Time time, const Links& links);

  // Takes what the host's clocks say.
  void SetTime(Now system);
  // Compares the wall clock with those of the peers.
  void Update();

  // A value has expired if its deadline is no later than this. One that has expired only by
  // Environment::now is hidden from readers, but nothing may cover it.
  WallTime Read() const;
  // What a time to live counts from.
  WallTime ReadLatest() const;
  // The wall clock has just jumped ahead, or else the machine has slept while its steady clock
  // stood still. The next heartbeats will tell.
  bool is_in_doubt() const { return !has_majority_ && env_.now.steady < doubt_ends_; }

 private:
  bool trusts_own_clock() const;
  // The skews of the members that are up, if heard from since this node's clock last jumped ahead.
  std::vector<Duration> HearPeers();
  std::optional<Duration> FindMajority(std::vector<Duration> skews) const;
  void Follow(Duration agreed);
  void WarnOfOwnClock();
  void Publish();
  WallTime At(Duration skew) const;

  struct Range {
    Duration earliest;
    Duration latest;
  };

  const Environment& env_;
  Environment::Time time_;
  const Links& links_;

  Duration own_;                           // Changes only when the wall clock is set.
  std::optional<Duration> trusted_;        // The latest that a majority bore out.
  bool has_majority_ = false;              // It still does.
  std::optional<Range> heard_;             // Of the peers, when there last were any.
  std::optional<SteadyTime> ahead_since_;  // Since when a majority has had an earlier time.
  SteadyTime fresh_from_;
  SteadyTime doubt_ends_;
  bool has_warned_ = false;
};

}  // namespace kindred
