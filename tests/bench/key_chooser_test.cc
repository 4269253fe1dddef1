#include "tools/bench/workload/key_chooser.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <vector>

namespace kindred::bench {
namespace {

constexpr uint64_t kSeed = 7;
constexpr int kDraws = 1'000'000;

// Expects the keys, most drawn first, to come up in proportion to `weights`.
void ExpectProportions(Distribution distribution, const std::vector<double>& weights) {
  SCOPED_TRACE(testing::Message() << "seed " << kSeed);
  KeyChooser chooser(distribution, static_cast<uint32_t>(weights.size()), kSeed);
  std::vector<double> counts(weights.size());
  for (int i = 0; i < kDraws; ++i) ++counts.at(chooser.Next());
  std::ranges::sort(counts, std::greater());

  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (size_t rank = 0; rank < weights.size(); ++rank) {
    const double expected = kDraws * weights[rank] / total;
    EXPECT_NEAR(counts[rank], expected, 4 * std::sqrt(expected)) << "rank " << rank;
  }
}

TEST(KeyChooserTest, UniformDrawsEveryKeyEquallyOften) {
  ExpectProportions(Distribution::kUniform, std::vector<double>(30, 1));
}

TEST(KeyChooserTest, ZipfianFollowsThePowerLaw) {
  for (const int keys : {1, 2, 5, 100}) {
    std::vector<double> weights;
    for (int rank = 1; rank <= keys; ++rank) {
      weights.push_back(std::pow(rank, -KeyChooser::kZipfExponent));
    }
    ExpectProportions(Distribution::kZipfian, weights);
  }
}

TEST(KeyChooserTest, SequentialGoesRoundInOrder) {
  KeyChooser chooser(Distribution::kSequential, 3, kSeed);
  for (const uint32_t key : {0, 1, 2, 0}) EXPECT_EQ(chooser.Next(), key);
}

}  // namespace
}  // namespace kindred::bench
