#include "kindred/clocks.h"

#include <gtest/gtest.h>

#include <limits>

namespace kindred::client {
namespace {

using namespace std::chrono_literals;

HybridClock::Wall::time_point At(std::chrono::milliseconds time) {
  return HybridClock::Wall::time_point(time);
}

TEST(VectorClock, OrdersEventsByWhatEachHasSeen) {
  VectorClock a;
  VectorClock b;
  EXPECT_EQ(Compare(a, b), Relation::kEqual);
  a.Tick("a");
  b.Receive("b", a);
  EXPECT_EQ(b, (VectorClock{{"a", 1}, {"b", 1}}));
  EXPECT_EQ(Compare(a, b), Relation::kBefore);
  EXPECT_EQ(Compare(b, a), Relation::kAfter);
  a.Tick("a");
  EXPECT_EQ(Compare(a, b), Relation::kConcurrent);
  b.Join(a);
  EXPECT_EQ(b, (VectorClock{{"a", 2}, {"b", 1}}));
}

TEST(VectorClock, ReadsAndWritesTheWireFormWithoutZeros) {
  EXPECT_EQ(VectorClock::FromJson(R"( {"z":0, "b\"":9007199254740991, "\u0061":1} )")->ToJson(),
            R"({"a":1,"b\"":9007199254740991})");
  for (const char* bad : {"", "[]", "{", R"({"a":-1})", R"({"a":1.5})", R"({"a":{}})", "{}{}"}) {
    EXPECT_FALSE(VectorClock::FromJson(bad)) << bad;
  }
}

TEST(HybridClock, FollowsTheWallClockButNeverGoesBack) {
  HybridClock clock;
  EXPECT_EQ(clock.Tick(At(1000ms)), (Stamp{1000, 0}));
  EXPECT_EQ(clock.Tick(At(900ms)), (Stamp{1000, 1}));
  EXPECT_EQ(*clock.Receive({1000, 7}, At(900ms)), (Stamp{1000, 8}));
  EXPECT_EQ(*clock.Receive({1400, 2}, At(900ms)), (Stamp{1400, 3}));
  EXPECT_EQ(*clock.Receive({1400, 0}, At(0ms)), (Stamp{1400, 4}));
  EXPECT_EQ(*clock.Receive({5, 5}, At(2000ms)), (Stamp{2000, 0}));
}

TEST(HybridClock, DoesNotAdoptWhatItRefuses) {
  HybridClock clock;
  EXPECT_EQ(clock.Receive({1501, 0}, At(1000ms)).error().code, 1003);
  EXPECT_EQ(clock.Receive({1000, std::numeric_limits<uint64_t>::max()}, At(1000ms)).error().code,
            1001);
  EXPECT_EQ(clock.Get(), Stamp());
  EXPECT_THROW(*clock.Receive({1501, 0}, At(1000ms)), Exception);
  EXPECT_EQ(*HybridClock(std::nullopt).Receive({1501, 0}, At(0ms)), (Stamp{1501, 1}));
}

}  // namespace
}  // namespace kindred::client
