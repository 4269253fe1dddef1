#pragma once

#include <cstdint>

#include "tools/bench/workload/random.h"

namespace kindred::bench {

enum class Distribution : uint8_t { kUniform, kZipfian, kSequential };

// Draws key numbers below a count, in constant time and space.
class KeyChooser {
 public:
  // Under kZipfian, the key of rank k is drawn in proportion to k to the power of minus this.
  static constexpr double kZipfExponent = 0.99;

  // Requires at least one key.
  KeyChooser(Distribution distribution, uint32_t keys, uint64_t seed);

  uint32_t Next();

 private:
  uint64_t NextZipfRank();

  Distribution distribution_;
  uint32_t keys_;
  Random random_;
  uint64_t drawn_ = 0;
  double first_area_;
  double last_area_;
};

}  // namespace kindred::bench
