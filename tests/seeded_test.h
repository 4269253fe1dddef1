#pragma once

#include <gtest/gtest.h>

#include <cstddef>
#include <random>
#include <string>

namespace kindred {

// A test that draws random numbers: other ones on each run. A failure names the flag to repeat it.
class SeededTest : public testing::Test {
 protected:
  size_t Below(size_t limit) { return random_() % limit; }
  bool OneIn(size_t count) { return Below(count) == 0; }
  auto Pick(const auto& items) { return items[Below(std::size(items))]; }

  // With one byte changed, added or removed.
  std::string Mutated(std::string bytes) {
    const size_t place = Below(bytes.size());
    const size_t removed = OneIn(4) ? 0 : 1;
    return bytes.replace(place, removed, removed == 1 && OneIn(4) ? 0 : 1,
                         static_cast<char>(random_()));
  }

  std::mt19937_64& random() { return random_; }

 private:
  int seed_ = testing::UnitTest::GetInstance()->random_seed();
  testing::ScopedTrace trace_{__FILE__, __LINE__, "--gtest_random_seed=" + std::to_string(seed_)};
  std::mt19937_64 random_{static_cast<uint64_t>(seed_)};
};

}  // namespace kindred
