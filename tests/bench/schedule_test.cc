#include "tools/bench/schedule.h"

#include <gtest/gtest.h>

namespace kindred::bench {
namespace {

using namespace std::chrono_literals;

constexpr Clock::time_point kStart(1h);

TEST(ScheduleTest, AClosedLoopIsAlwaysDueUntilItsTimeIsUp) {
  const Schedule schedule({.duration = 2s}, kStart);
  EXPECT_EQ(schedule.NextDue(kStart + 1999ms), kStart + 1999ms);
  EXPECT_FALSE(schedule.NextDue(kStart + 2s));
  EXPECT_EQ(schedule.Backlog(kStart + 2s), 0U);
}

TEST(ScheduleTest, ACountEndsTheRunBeforeItsTime) {
  Schedule schedule({.duration = 2s, .requests = 1}, kStart);
  EXPECT_TRUE(schedule.NextDue(kStart));
  schedule.CountSent();
  EXPECT_FALSE(schedule.NextDue(kStart));
}

TEST(ScheduleTest, AtAFixedRateAStallDoesNotMoveWhenRequestsAreDue) {
  Schedule schedule({.duration = 1s, .rate = 4}, kStart);
  for (const auto offset : {0ms, 250ms, 500ms, 750ms}) {
    EXPECT_EQ(schedule.NextDue(kStart + 1100ms), kStart + offset);
    schedule.CountSent();
  }
  EXPECT_FALSE(schedule.NextDue(kStart + 1100ms));
}

TEST(ScheduleTest, AnOverloadedRunEndsAndCountsWhatWasNeverSent) {
  Schedule schedule({.duration = 1s, .rate = 100}, kStart);
  schedule.CountSent();
  EXPECT_FALSE(schedule.NextDue(kStart + 2s));
  EXPECT_EQ(schedule.Backlog(kStart + 2s), 99U);
}

TEST(ScheduleTest, TheLastRequestOfAFixedRateHasItsInterval) {
  Schedule schedule({.duration = 1s, .rate = 49}, kStart);
  while (schedule.NextDue(kStart)) schedule.CountSent();
  EXPECT_EQ(schedule.Elapsed(kStart + 980ms), 1s);
  EXPECT_EQ(schedule.Elapsed(kStart + 3s), 3s);
}

}  // namespace
}  // namespace kindred::bench
