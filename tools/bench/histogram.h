#pragma once

#include <chrono>
#include <cstdint>
#include <vector>

namespace kindred::bench {

// Counts durations in fixed space, each to within 1%.
class Histogram {
 public:
  Histogram();

  // A negative duration counts as zero.
  void Record(std::chrono::nanoseconds duration);
  void Add(const Histogram& other);

  uint64_t count() const { return count_; }

  // The duration that `percent` of those recorded do not exceed, rounded up. Zero if there is none.
  std::chrono::nanoseconds Percentile(double percent) const;

 private:
  std::vector<uint64_t> buckets_;
  uint64_t count_ = 0;
  uint64_t longest_ = 0;
};

}  // namespace kindred::bench
