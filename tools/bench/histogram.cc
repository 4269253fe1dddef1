#include "tools/bench/histogram.h"

#include <algorithm>
#include <bit>
#include <cstddef>

namespace kindred::bench {
namespace {

// A bucket holds the durations that agree in their leading bit and this many after it.
constexpr size_t kPrecisionBits = 7;
constexpr size_t kBucketsPerOctave = size_t{1} << kPrecisionBits;
constexpr size_t kBuckets = (64 - kPrecisionBits) * kBucketsPerOctave;

size_t BucketOf(uint64_t nanoseconds) {
  const size_t dropped_bits = std::bit_width(nanoseconds >> (kPrecisionBits + 1));
  return dropped_bits * kBucketsPerOctave + (nanoseconds >> dropped_bits);
}

uint64_t LongestIn(size_t bucket) {
  const size_t dropped_bits = std::max<size_t>(bucket / kBucketsPerOctave, 1) - 1;
  return ((bucket - dropped_bits * kBucketsPerOctave + 1) << dropped_bits) - 1;
}

}  // namespace

Histogram::Histogram() : buckets_(kBuckets) {}

void Histogram::Record(std::chrono::nanoseconds duration) {
  const uint64_t nanoseconds = std::max<int64_t>(duration.count(), 0);
  ++buckets_[BucketOf(nanoseconds)];
  ++count_;
  longest_ = std::max(longest_, nanoseconds);
}

void Histogram::Add(const Histogram& other) {
  for (size_t bucket = 0; bucket < kBuckets; ++bucket) buckets_[bucket] += other.buckets_[bucket];
  count_ += other.count_;
  longest_ = std::max(longest_, other.longest_);
}

std::chrono::nanoseconds Histogram::Percentile(double percent) const {
  const double wanted = static_cast<double>(count_) * percent / 100;
  uint64_t seen = 0;
  for (size_t bucket = 0; bucket < kBuckets; ++bucket) {
    seen += buckets_[bucket];
    if (seen > 0 && static_cast<double>(seen) >= wanted) {
      return std::chrono::nanoseconds(std::min(LongestIn(bucket), longest_));
    }
  }
  return std::chrono::nanoseconds(longest_);
}

}  // namespace kindred::bench
