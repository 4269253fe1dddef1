#include "tools/bench/histogram.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <vector>

#include "tools/bench/workload/random.h"

namespace kindred::bench {
namespace {

using std::chrono::nanoseconds;

TEST(HistogramTest, PercentilesAreRoundedUpByUnderOnePercent) {
  constexpr uint64_t kSeed = 11;
  SCOPED_TRACE(testing::Message() << "seed " << kSeed);
  Random random(kSeed);
  Histogram histogram;
  std::vector<nanoseconds> sorted;
  for (int i = 0; i < 1000; ++i) {
    const uint64_t shift = 1 + random.Next() % 63;
    histogram.Record(sorted.emplace_back(random.Next() >> shift));
  }
  std::ranges::sort(sorted);
  for (int percent = 1; percent <= 100; ++percent) {
    const int64_t exact = sorted[percent * 10 - 1].count();
    const int64_t excess = histogram.Percentile(percent).count() - exact;
    EXPECT_GE(excess, 0) << "p" << percent;
    EXPECT_LE(excess, exact / 100) << "p" << percent;
  }
  EXPECT_EQ(histogram.Percentile(100), sorted.back());
}

TEST(HistogramTest, AddingJoinsTheCounts) {
  Histogram fast;
  Histogram slow;
  for (int i = 0; i < 99; ++i) fast.Record(nanoseconds(10));
  slow.Record(nanoseconds::max());
  fast.Add(slow);
  EXPECT_EQ(fast.count(), 100U);
  EXPECT_EQ(fast.Percentile(99), nanoseconds(10));
  EXPECT_EQ(fast.Percentile(99.9), nanoseconds::max());
}

TEST(HistogramTest, NothingAndNegativeDurationsGiveZero) {
  Histogram histogram;
  EXPECT_EQ(histogram.Percentile(50), nanoseconds(0));
  histogram.Record(nanoseconds(-5));
  EXPECT_EQ(histogram.Percentile(100), nanoseconds(0));
}

}  // namespace
}  // namespace kindred::bench
