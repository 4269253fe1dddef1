#pragma once

#include <optional>

#include "core/peers/links.h"

namespace kindred {

// The time by which this node judges deadlines: its wall clock, as far as its peers bear it out.
//
// A write replaces the values that its coordinator finds expired, so a clock that ran ahead would
// lose data. A node whose clock jumps ahead of most of its peers' goes on from the last time they
// agreed with, by its steady clock. One that they have never agreed with expires nothing.
class ExpiryClock {
 public:
  ExpiryClock(const Environment& env, const Links& links)
      : env_(env), links_(links), last_skew_(Skew()) {}

  // A value has expired if its deadline is no later than this.
  WallTime Read() const;
  // Compares the wall clock with those of the peers.
  void Update();

 private:
  // Changes only when the wall clock is set.
  Duration Skew() const {
    return env_.now.wall.time_since_epoch() - env_.now.steady.time_since_epoch();
  }

  const Environment& env_;
  const Links& links_;

  Duration last_skew_;
  std::optional<Duration> agreed_skew_;
  SteadyTime offsets_stale_until_;
  bool is_ahead_ = false;
};

}  // namespace kindred
