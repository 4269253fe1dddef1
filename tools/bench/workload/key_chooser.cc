#include "tools/bench/workload/key_chooser.h"

#include <algorithm>
#include <cmath>

namespace kindred::bench {
namespace {

constexpr double kAreaExponent = 1 - KeyChooser::kZipfExponent;

// A prime above any number of keys, so that multiplying by it permutes them. Popular keys would
// otherwise be neighbours, and share a few blocks on disk.
constexpr uint64_t kScatter = 2'654'435'761;

double Weight(double rank) { return std::pow(rank, -KeyChooser::kZipfExponent); }

// The integral of Weight, and its inverse.
double Area(double rank) { return std::pow(rank, kAreaExponent) / kAreaExponent; }
double RankAt(double area) { return std::pow(area * kAreaExponent, 1 / kAreaExponent); }

}  // namespace

KeyChooser::KeyChooser(Distribution distribution, uint32_t keys, uint64_t seed)
    : distribution_(distribution),
      keys_(keys),
      random_(seed),
      first_area_(Area(1.5) - Weight(1)),
      last_area_(Area(keys + 0.5)) {}

uint32_t KeyChooser::Next() {
  switch (distribution_) {
    case Distribution::kUniform:
      return static_cast<uint32_t>(random_.Next() % keys_);
    case Distribution::kZipfian:
      return static_cast<uint32_t>(NextZipfRank() * kScatter % keys_);
    case Distribution::kSequential:
      break;
  }
  return static_cast<uint32_t>(drawn_++ % keys_);
}

// Rejection-inversion: pick a point under the curve of Weight. The strip around each rank is a
// little larger than the rank's weight, and a point in that excess is drawn again.
uint64_t KeyChooser::NextZipfRank() {
  while (true) {
    const double area = first_area_ + random_.NextFraction() * (last_area_ - first_area_);
    const double point = RankAt(area);
    const double rank = std::clamp<double>(std::round(point), 1, keys_);
    const bool is_clear_of_excess = rank - point < 0.4;  // Which is at the strip's left edge.
    if (is_clear_of_excess || area >= Area(rank + 0.5) - Weight(rank)) {
      return static_cast<uint64_t>(rank);
    }
  }
}

}  // namespace kindred::bench
