#pragma once

#include <chrono>

namespace kindred {

using Duration = std::chrono::milliseconds;
using SteadyTime = std::chrono::time_point<std::chrono::steady_clock, Duration>;
using WallTime = std::chrono::sys_time<Duration>;

// The moment that the host hands in. Timeouts use `steady`; `wall` may be wrong and may step.
struct Now {
  SteadyTime steady;
  WallTime wall;
};

// How far the wall clock is from the steady one.
inline Duration SkewOf(Now now) {
  return now.wall.time_since_epoch() - now.steady.time_since_epoch();
}

}  // namespace kindred
