#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <vector>

#include "tools/bench/histogram.h"

namespace kindred::bench {

using Seconds = std::chrono::duration<double>;

// What one phase of a run has seen. A request that ended in an error counts in `errors` alone.
struct Measurement {
  uint64_t completed() const { return reads.count() + writes.count(); }
  double throughput() const { return static_cast<double>(completed()) / elapsed.count(); }

  Seconds elapsed{};
  Histogram reads;
  Histogram writes;
  std::vector<uint64_t> per_second;  // Requests completed in each whole second.

  uint64_t errors = 0;
  std::string first_error;
  uint64_t misses = 0;
  uint64_t most_siblings = 0;
  uint64_t redrawn = 0;

  // At a fixed rate: how long after it was due each request left, and how many never did.
  Histogram send_delay;
  uint64_t unsent = 0;

  // The client's own CPU time.
  Seconds user_time{};
  Seconds system_time{};
};

}  // namespace kindred::bench
