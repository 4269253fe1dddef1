#include "tools/cli/log_limiter.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <spdlog/spdlog.h>

#include <string>

#include "tools/cli/logging.h"

namespace kindred::cli {
namespace {

using testing::ElementsAre;

// How many of `count` messages the limiter lets through.
size_t CountAdmitted(LogLimiter& limiter, int count, auto make_message) {
  size_t admitted = 0;
  for (int i = 0; i < count; ++i) admitted += limiter.Admit(make_message(i)) ? 1 : 0;
  return admitted;
}

TEST(LogLimiter, HoldsBackRepeatsAndSaysHowMany) {
  LogLimiter limiter;
  EXPECT_EQ(CountAdmitted(limiter, 100, [](int) { return "again"; }), 5);
  EXPECT_TRUE(limiter.Admit("something else"));
  EXPECT_THAT(limiter.EndPeriod(), ElementsAre("suppressed 95 more like this: again"));
  EXPECT_EQ(CountAdmitted(limiter, 5, [](int) { return "again"; }), 5);
  EXPECT_THAT(limiter.EndPeriod(), testing::IsEmpty());
}

TEST(LogLimiter, TakesMessagesThatDifferInNumbersAndAddressesAsOneKind) {
  for (const char* pattern :
       {"handshake with 10.0.{0}.{0}:{0} failed", "handshake with [fe80::a{0:x}:b]:{0} failed",
        "handshake with [::ffff:10.0.0.{0}]:{0} failed", "localhost:{0} is silent for {0}ms",
        "cannot read db/00{0}.sst", "{0}"}) {
    LogLimiter limiter;
    const auto make_message = [pattern](int i) { return fmt::format(fmt::runtime(pattern), i); };
    EXPECT_EQ(CountAdmitted(limiter, 200, make_message), 5) << pattern;
    EXPECT_THAT(limiter.EndPeriod(),
                ElementsAre("suppressed 195 more like this: " + make_message(199)));
  }
}

TEST(LogLimiter, TellsNodesApart) {
  for (const char* pattern : {"n{} is down", "db{}: down"}) {
    LogLimiter limiter;
    const auto make_message = [pattern](int i) { return fmt::format(fmt::runtime(pattern), i); };
    EXPECT_EQ(CountAdmitted(limiter, 20, make_message), 20) << pattern;
  }
}

TEST(LogLimiter, KeepsLittleOfAFloodOfLongAndDifferentMessages) {
  LogLimiter limiter;
  const auto make_message = [](int i) { return "x" + std::to_string(i) + std::string(9000, '!'); };
  EXPECT_EQ(CountAdmitted(limiter, 1000, make_message), LogLimiter::kMaxKinds + 5);
  EXPECT_THAT(limiter.EndPeriod(),
              ElementsAre("suppressed 931 more of many kinds, the last being: " +
                          make_message(999).substr(0, LogLimiter::kMaxKeptSize)));
}

TEST(Logging, LimitsOnlyWarningsAndErrorsAndReportsWhenItEnds) {
  testing::internal::CaptureStderr();
  SetUpLogging({});
  for (const auto level :
       {spdlog::level::info, spdlog::level::warn, spdlog::level::err, spdlog::level::critical}) {
    for (int i = 0; i < 20; ++i) spdlog::log(level, "again");
  }
  SetUpLogging({});
  const std::string log = testing::internal::GetCapturedStderr();
  EXPECT_THAT(log, testing::ContainsRegex("(Z info again\n[^Z]*){20}"));
  EXPECT_THAT(log, testing::ContainsRegex("(Z critical again\n[^Z]*){20}"));
  EXPECT_THAT(log, testing::HasSubstr("warning suppressed 15 more like this: again\n"));
  EXPECT_THAT(log, testing::HasSubstr("error suppressed 15 more like this: again\n"));
  EXPECT_EQ(std::ranges::count(log, '\n'), 20 + 6 + 6 + 20);
}

}  // namespace
}  // namespace kindred::cli
