#pragma once

#include <algorithm>
#include <compare>
#include <cstdint>

#include "core/base/now.h"

// The rules of a hybrid logical clock, as functions from one reading to the next.
namespace kindred {

struct Stamp {
  uint64_t pt = 0;  // The latest wall time heard of, in milliseconds since 1970.
  uint64_t lc = 0;  // Orders the events that share `pt`.

  std::strong_ordering operator<=>(const Stamp&) const = default;
};

inline uint64_t ToPhysicalTime(WallTime wall) {
  return static_cast<uint64_t>(std::max<int64_t>(wall.time_since_epoch().count(), 0));
}

// The reading after a local event. Later than `clock`, whatever the wall clock says.
inline Stamp AfterTick(Stamp clock, WallTime wall) {
  const uint64_t now = ToPhysicalTime(wall);
  return now > clock.pt ? Stamp{now, 0} : Stamp{clock.pt, clock.lc + 1};
}

// The reading after hearing of `remote`. Later than both.
inline Stamp AfterReceive(Stamp clock, Stamp remote, WallTime wall) {
  return AfterTick(std::max(clock, remote), wall);
}

}  // namespace kindred
