#include "tools/bench/workload/key_table.h"

#include <gtest/gtest.h>

namespace kindred::bench {
namespace {

constexpr uint32_t kKey = 1;
constexpr Request kSomeWrite{kKey, Action::kWrite};

Reply Success(std::string_view context, uint64_t siblings = 1) {
  return {.outcome = Outcome::kOk, .context = context, .siblings = siblings};
}

KeyTable NewKeys(uint16_t writers_per_key) {
  KeyTable table(2, writers_per_key);
  table.AssumeNew();
  return table;
}

// Starts a turn of the key and ends it with `reply`. Returns what kind of turn it was.
Action TakeTurn(KeyTable& table, const Reply& reply) {
  const Request request = table.Start(kKey).value();
  table.Finish(request, reply);
  return request.action;
}

TEST(KeyTableTest, AKeyThatMayExistIsReadBeforeItIsWritten) {
  KeyTable table(2, 1);
  EXPECT_EQ(TakeTurn(table, Success(R"({"a":1,"b":4})", 2)), Action::kRefresh);
  EXPECT_EQ(table.ContextOf(kKey), R"({"a":1,"b":4})");
  EXPECT_EQ(TakeTurn(table, Success(R"({"a":2,"b":4})")), Action::kWrite);
  EXPECT_EQ(table.ContextOf(kKey), R"({"a":2,"b":4})");
}

TEST(KeyTableTest, AKeyTakesOnlySoManyWritersAtOnce) {
  KeyTable table = NewKeys(2);
  EXPECT_TRUE(table.Start(kKey));
  EXPECT_TRUE(table.Start(kKey));
  EXPECT_FALSE(table.Start(kKey));
  EXPECT_TRUE(table.Start(0));
  table.Finish(kSomeWrite, Success("{}"));
  EXPECT_TRUE(table.Start(kKey));
}

TEST(KeyTableTest, RacingWritersLeaveTheEntryWiseMaximum) {
  KeyTable table = NewKeys(3);
  TakeTurn(table, Success(R"({"a":9,"b":10})"));
  TakeTurn(table, Success(R"({"c":1,"b":9,"a":10})", 2));
  EXPECT_EQ(TakeTurn(table, Success(R"({"a":3,"a-name-too-long-for-the-entry":2})", 3)),
            Action::kWrite);
  EXPECT_EQ(table.ContextOf(kKey), R"({"a":10,"b":10,"c":1,"a-name-too-long-for-the-entry":2})");
}

TEST(KeyTableTest, ASiblingThatItsOwnWritersDoNotExplainIsReadAndMerged) {
  KeyTable table = NewKeys(1);
  EXPECT_EQ(TakeTurn(table, Success(R"({"b":1})", 2)), Action::kWrite);
  EXPECT_EQ(TakeTurn(table, Success(R"({"a":1,"b":1})", 2)), Action::kRefresh);
  EXPECT_EQ(TakeTurn(table, Success(R"({"a":2,"b":1})")), Action::kWrite);
}

TEST(KeyTableTest, AFailedWriteMayHaveHappenedSoTheKeyIsReadAgain) {
  KeyTable table = NewKeys(1);
  EXPECT_EQ(TakeTurn(table, {Outcome::kRefused}), Action::kWrite);
  EXPECT_EQ(TakeTurn(table, {Outcome::kRefused}), Action::kRefresh);
  EXPECT_EQ(TakeTurn(table, {.outcome = Outcome::kMissing, .context = "{}"}), Action::kRefresh);
  EXPECT_EQ(TakeTurn(table, Success(R"({"a":1})")), Action::kWrite);
}

}  // namespace
}  // namespace kindred::bench
