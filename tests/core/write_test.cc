#include <gtest/gtest.h>

#include <bitset>

#include "core/base/limits.h"
#include "core/replication/write_naming.h"
#include "core/requests/view.h"
#include "core/requests/write_rules.h"
#include "core/versions/names.h"
#include "core/versions/sender_names.h"
#include "core/versions/siblings.h"
#include "tests/seeded_test.h"

namespace kindred {

void PrintTo(const VersionVector& vector, std::ostream* out) {
  for (const VectorEntry& entry : vector.entries())
    *out << entry.name << ':' << entry.counter << ' ';
}

namespace {

using Values = std::vector<std::string_view>;

// One key, written under the base name B.
class WriteTest : public testing::Test {
 protected:
  std::optional<ErrorCode> Try(const WriteRequest& write) {
    const Writer writer{"B", floor_, {++time_, 0}};
    const Result<WriteOutcome> outcome = Write(write, held_, writer, max_siblings_);
    if (!outcome) return outcome.error().code;
    held_ = outcome->record;
    written_ = outcome->reply.vector;
    return std::nullopt;
  }
  std::optional<ErrorCode> Try(const std::string& value, const VersionVector& context = {}) {
    return Try({.key = "key", .is_delete = value.empty(), .value = value, .context = context});
  }
  VersionVector Put(const std::string& value, const VersionVector& context = {}) {
    EXPECT_EQ(Try(value, context), std::nullopt);
    return written_;
  }
  VersionVector Delete(const VersionVector& context) { return Put("", context); }

  Values values() const {
    Values values;
    for (const Version& version : held_.versions()) values.push_back(version.value.value_or("-"));
    return values;
  }

  Record held_ = Record::Absent("key");
  VersionVector written_;
  uint64_t floor_ = 0;
  uint64_t time_ = 0;
  size_t max_siblings_ = 100;
};

VersionVector WithNames(size_t count, bool issued = false) {
  VersionVector vector;
  for (size_t i = 0; i < count; ++i) {
    vector.Set(issued ? BaseName("n1", i, HashedKey("key")) : "x" + std::to_string(i), 1);
  }
  return vector;
}

TEST_F(WriteTest, TakesTheFirstLaneWithNoSurvivor) {
  EXPECT_EQ(Put("a"), (VersionVector{{"B", 1}}));
  EXPECT_EQ(Put("z"), (VersionVector{{"B/2", 1}}));
  EXPECT_EQ(values(), (Values{"a", "z"}));
  EXPECT_EQ(Put("z2", {{"B/2", 1}}), (VersionVector{{"B/2", 2}}));
  EXPECT_EQ(values(), (Values{"a", "z2"}));
  EXPECT_EQ(Put("m", {{"B", 1}, {"B/2", 2}}), (VersionVector{{"B", 2}, {"B/2", 2}}));
  EXPECT_EQ(values(), Values{"m"});
}

TEST_F(WriteTest, TwoClientsTakingTurnsLeaveTwoValuesAndTwoNames) {
  std::array<VersionVector, 2> last;
  for (int i = 0; i < 200; ++i) last[i % 2] = Put(std::to_string(i), last[i % 2]);
  EXPECT_EQ(values(), (Values{"198", "199"}));
  EXPECT_EQ(ContextOf(held_.versions()).size(), 2);
}

TEST_F(WriteTest, ConcurrentValueSurvivesADeleteAndAnyWriteReplacesATombstone) {
  const VersionVector first = Put("a");
  Put("b");
  Delete(first);
  EXPECT_EQ(values(), (Values{"b", "-"}));
  Put("c");
  EXPECT_EQ(values(), (Values{"b", "c"}));
}

TEST_F(WriteTest, CountsOnFromTheFloorAndKeepsTheContextsZeros) {
  floor_ = 41;
  EXPECT_EQ(Put("a", {{"x", 0}}), (VersionVector{{"B", 42}, {"x", 0}}));
}

TEST_F(WriteTest, RefusesOnlyAWriteThatAddsASiblingPastTheLimit) {
  max_siblings_ = 3;
  const VersionVector first = Put("a");
  Put("b");
  Put("c");
  EXPECT_EQ(Try("d"), ErrorCode::kTooManySiblings);
  max_siblings_ = 1;  // As after a merge, which is never refused.
  Delete(Put("a2", first));
  EXPECT_EQ(values(), (Values{"b", "c", "-"}));
}

TEST_F(WriteTest, RefusesOnlyAWriteThatAddsBytesPastTheLimit) {
  Put(std::string(kMaxSiblingBytes - 1, '1'));
  const VersionVector last = Put("2");
  EXPECT_EQ(Try("33", last), ErrorCode::kTooManySiblings);
  EXPECT_EQ(Try("3", last), std::nullopt);
}

TEST_F(WriteTest, RefusesMadeUpNamesPastTheLimitButTakesItsOwnContextBack) {
  EXPECT_EQ(Try("a", WithNames(kMaxForeignNames + 1)), ErrorCode::kPastLimit);
  EXPECT_TRUE(NeedsPreRead(WithNames(kMaxForeignNames + 1), held_));
  const VersionVector handed_out = Put("a", WithNames(kMaxForeignNames));
  EXPECT_FALSE(NeedsPreRead(handed_out, held_));
  EXPECT_EQ(Try("b", handed_out), std::nullopt);
  EXPECT_EQ(Try("c", WithNames(kMaxForeignNames + 1)), ErrorCode::kPastLimit);
}

TEST_F(WriteTest, TakesAnyNumberOfIssuedNamesAndKeepsThoseThatFit) {
  const VersionVector first = Put("a", WithNames(5000, /*issued=*/true));
  EXPECT_EQ(first.size(), 5001);
  VersionVector huge = WithNames(20'000, /*issued=*/true);
  huge.Join(first);
  EXPECT_TRUE(NeedsPreRead(huge, held_));
  EXPECT_EQ(Put("b", huge).size(), 5001);
  EXPECT_EQ(values(), Values{"b"});
}

TEST_F(WriteTest, RestoresAVersionWithAnyNames) {
  VersionVector vector = WithNames(20'000, /*issued=*/true);
  vector.Join(WithNames(2 * kMaxForeignNames));
  const Version version{.vector = vector, .value = "1"};
  EXPECT_TRUE(
      Restore({.record = Record::Pack("key", {&version, 1}), .past_limits = true}, held_, 1));
}

TEST_F(WriteTest, KeepsARestoredValueWhoseStampShowsItToBeOfAnotherStore) {
  const auto stored_bare = [](uint64_t counter, uint64_t time, std::string_view value) {
    const Version version{.stamp = {time, 0}, .vector = {{"c1", counter}}, .value = value};
    return Record::Pack("key", {&version, 1});
  };
  const Record ours = stored_bare(2, 20, "ours");
  for (const Record& theirs :
       {stored_bare(1, 30, "x"), stored_bare(2, 30, "x"), stored_bare(3, 10, "x")}) {
    held_ = Restore({theirs}, ours, 100)->record;
    EXPECT_EQ(Restore({theirs}, held_, 100)->reply.outcome, MergeOutcome::kPresent);
    EXPECT_EQ(values().size(), 2);
    Put("merged", ContextOf(held_.versions()));
    EXPECT_EQ(values(), Values{"merged"});
  }
  EXPECT_EQ(Restore({stored_bare(1, 10, "older")}, ours, 100)->reply.outcome,
            MergeOutcome::kSuperseded);
}

TEST_F(WriteTest, TheExpiryOfOneValueSparesAnotherWithTheSameVector) {
  const std::array<Version, 2> versions{
      Version{.stamp = {1, 0},
              .vector = {{"c1", 1}},
              .value = "brief",
              .labels = {WallTime(Duration(5))}},
      Version{.stamp = {2, 0}, .vector = {{"c1", 1}}, .value = "lasting"}};
  held_ = Expire(Record::Pack("key", versions), WallTime(Duration(5)));
  EXPECT_EQ(values(), (Values{"-", "lasting"}));
}

TEST_F(WriteTest, BelievesAHugeCounterOnlyAsFarAsTheKeyHasGot) {
  const VersionVector huge{{"B", ~uint64_t{0}}, {"x", kMaxTrustedCounter + 1}};
  Put("a");
  EXPECT_TRUE(NeedsPreRead(huge, held_));
  EXPECT_EQ(Put("b", huge), (VersionVector{{"B", 2}, {"x", 0}}));

  const VersionVector past_the_edge = Put("c", {{"B", kMaxTrustedCounter}});
  EXPECT_FALSE(NeedsPreRead(past_the_edge, held_));
  EXPECT_EQ(Put("d", past_the_edge).Get("B"), kMaxTrustedCounter + 2);
  EXPECT_EQ(values(), Values{"d"});
}

TEST_F(WriteTest, UsesTheSendersNameUntilTheVectorHas64) {
  EXPECT_TRUE(WritesAsSender({.context = WithNames(63), .sender = "c1"}, held_, SenderPrefix(1)));
  EXPECT_FALSE(WritesAsSender({.context = WithNames(64), .sender = "c1"}, held_, SenderPrefix(1)));
  EXPECT_FALSE(WritesAsSender({.sender = ""}, held_, SenderPrefix(1)));
  EXPECT_FALSE(WritesAsSender({.sender = std::string(kMaxNameSize, 'c')}, held_, SenderPrefix(1)));
  EXPECT_FALSE(
      WritesAsSender({.sender = BaseName("n1", 1, HashedKey("other"))}, held_, SenderPrefix(1)));
  Put("a", WithNames(63, /*issued=*/true));
  EXPECT_FALSE(WritesAsSender({.sender = "c1"}, held_, SenderPrefix(1)));
}

TEST(NamesTest, IssuedNameTellsItsNodeAndKeyOnEveryLane) {
  const HashedKey key("key");
  const std::string base = BaseName("odd~id", 7, key);
  EXPECT_NE(base, BaseName("odd~id", 7 + (uint64_t{1} << 47), key));
  for (const size_t lane : {1, 2, 100}) {
    const std::string name = LaneName(base, lane);
    EXPECT_EQ(ParseIssuedName(name).value().node_id, "odd~id");
    EXPECT_FALSE(CheckContextIsFor(key, {{name, 1}, {"foreign", 1}}));
    EXPECT_EQ(CheckContextIsFor(HashedKey("other"), {{name, 1}}).value().code,
              ErrorCode::kForeignContext);
  }
}

TEST(NamesTest, AnyOtherShapeIsForeign) {
  EXPECT_TRUE(ParseIssuedName("n1~AAAAAAAAAAAA"));
  for (const char* name : {"", "n1", "~", "~AAAAAAAAAAAA", "n1~AAAAAAAAAAA", "n1~AAAAAAAAAAAAA",
                           "n1~AAAAAAAAAAA!", "n1~AAAAAAAAAAAA/", "n1~AAAAAAAAAAAA/2x"}) {
    EXPECT_FALSE(ParseIssuedName(name)) << name;
  }
}

TEST(NamesTest, ControlCharacterCountsAsItsEscape) { EXPECT_EQ(NameSize("a\x01\x7f"), 13); }

// Vectors against a model that knows nothing of them: it keeps explicit sets of writes.
class HistoryTest : public SeededTest {
 protected:
  static constexpr size_t kSteps = 80;
  // Writes by number, which is also their stamp.
  using WriteSet = std::bitset<kSteps>;

  struct Context {
    VersionVector vector;
    WriteSet seen;
  };
  struct State {
    Record record = Record::Absent("key");
    WriteSet heard_of;
  };

  void Begin(size_t replicas) {
    replicas_.assign(replicas, {});
    sent_.assign(1, {});
    contexts_.assign(1, {});
    values_ = replaced_ = {};
  }

  void Step(size_t number) {
    const size_t replica = Below(replicas_.size());
    const size_t kind = Below(10);
    if (kind < 4) {
      WriteAt(replica, number);
    } else if (kind < 6) {
      ReadAt(replicas_[replica]);
    } else if (kind < 7) {
      Context joined = Pick(contexts_);
      const Context other = Pick(contexts_);
      joined.vector.Join(other.vector);
      joined.seen |= other.seen;
      contexts_.push_back(joined);
    } else {
      // Any state ever sent, however old and however often.
      sent_.push_back(Pick(replicas_));
      Deliver(OneIn(2) ? sent_.back() : Pick(sent_), replicas_[replica]);
    }
  }

  void WriteAt(size_t replica, size_t number) {
    State& state = replicas_[replica];
    const Context context = OneIn(2) ? contexts_.back() : Pick(contexts_);
    const WriteRequest write{
        .key = "key", .is_delete = OneIn(4), .value = "0", .context = context.vector};
    const std::string base = "n" + std::to_string(replica);
    const Result<WriteOutcome> outcome = Write(write, state.record, {base, 0, {number, 0}}, kSteps);
    state.record = outcome->record;
    state.heard_of.set(number);
    values_.set(number, !write.is_delete);
    saw_[number] = context.seen;
    replaced_ |= context.seen;
    contexts_.push_back({outcome->reply.vector, WriteSet(context.seen).set(number)});
  }

  // Gives the context of each version, and then that of the whole read.
  void ReadAt(const State& state) {
    Context whole{ContextOf(state.record.versions())};
    for (const Version& version : state.record.versions()) {
      contexts_.push_back({version.vector, WriteSet(saw_[version.stamp.pt]).set(version.stamp.pt)});
      whole.seen |= contexts_.back().seen;
    }
    contexts_.push_back(whole);
  }

  static void Deliver(const State& from, State& to) {
    to = {Merge(to.record, from.record), to.heard_of | from.heard_of};
  }

  static WriteSet ValuesIn(const State& state) {
    WriteSet values;
    for (const Version& version : state.record.versions()) {
      values.set(version.stamp.pt, version.value.has_value());
    }
    return values;
  }

  void ExpectNothingLostOrKeptTooLong(const State& state) const {
    const WriteSet held = ValuesIn(state);
    EXPECT_EQ(state.heard_of & values_ & ~replaced_ & ~held, WriteSet()) << "lost";
    WriteSet known_replaced;
    for (size_t write = 0; write < kSteps; ++write) {
      if (state.heard_of[write]) known_replaced |= saw_[write];
    }
    EXPECT_EQ(held & known_replaced, WriteSet()) << "false siblings";
  }

  std::vector<State> replicas_;
  std::vector<State> sent_;
  std::vector<Context> contexts_;
  std::array<WriteSet, kSteps> saw_;
  WriteSet values_;
  WriteSet replaced_;
};

TEST_F(HistoryTest, ReplicasEndWithExactlyTheValuesThatNoWriteSaw) {
  for (size_t history = 0; history < 1000 && !HasFailure(); ++history) {
    Begin(1 + history % 5);
    for (size_t step = 0; step < kSteps; ++step) {
      Step(step);
      ExpectNothingLostOrKeptTooLong(Pick(replicas_));
    }
    for (const State& from : std::vector(replicas_)) {
      for (State& to : replicas_) Deliver(from, to);
    }
    for (const State& state : replicas_) {
      EXPECT_EQ(ValuesIn(state), values_ & ~replaced_);
      EXPECT_EQ(state.record.bytes(), replicas_.front().record.bytes());
    }
  }
}

}  // namespace
}  // namespace kindred
