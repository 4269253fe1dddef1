// Ways in which other stores have lost data, each reduced to its steps.

#include <set>

#include "tests/sim/scenario.h"

namespace kindred::sim {
namespace {

using testing::ElementsAre;
using KnownFailure = Scenario;
using KnownFailureOfFive = ScenarioOfFive;

// basho/riak_test#383
TEST_F(KnownFailure, TwoClientsTakingTurnsDoNotExplodeSiblings) {
  VersionVector first;
  VersionVector second;
  for (int turn = 0; turn < 100; ++turn) {
    first = Put(kA, "a" + std::to_string(turn), first);
    second = Put(kA, "b" + std::to_string(turn), second);
  }
  const Record record = Get(kB);
  EXPECT_THAT(ValuesOf(record), ElementsAre("a99", "b99"));
  EXPECT_EQ(ContextOf(record.versions()).size(), 2);
}

// Jepsen's analysis of Riak, 2013
TEST_F(KnownFailure, TimestampsDoNotPickTheWinner) {
  const auto union_of = [](const Record& record) {
    std::set<char> elements;
    for (const std::string& value : ValuesOf(record)) elements.insert(value.begin(), value.end());
    return std::string(elements.begin(), elements.end());
  };
  const std::string elements = "abcdefghijklmnopqrstuvwxyz";
  cluster[kC].SetClockOffset(std::chrono::hours(1));
  for (size_t i = 0; i < elements.size(); ++i) {
    if (i == 5) Isolate(kC);
    if (i == 20) Heal();
    const Record read = Get(i % 3, Replicas(1));
    Put(i % 3, union_of(read) + elements[i], ContextOf(read.versions()), Replicas(1));
  }
  EXPECT_EQ(union_of(Get(kA, Replicas(3))), elements);
}

// basho/riak_kv#679
TEST_F(KnownFailure, AnOldTombstoneDoesNotKillANewValue) {
  const VersionVector tombstone = Delete(kA, Put(kA, "3", Put(kA, "2", Put(kA, "1"))));
  const auto a_has_purged = [this] { return cluster[kA].node()->counters().purges > 0; };
  Wait(25);
  cluster.network().Cut(kC, kB);  // So that B cannot purge.
  ASSERT_TRUE(world.RunUntil(a_has_purged, kGrace));
  cluster[kB].Crash();
  cluster[kC].Crash();
  cluster.network().Heal();
  cluster.Boot(kB);
  ASSERT_EQ(StatusOf(kB).tombstones, 1);

  EXPECT_FALSE(tombstone.Covers(Put(kA, "new", {}, Replicas(1))));
  ASSERT_TRUE(cluster.Settle());
  Wait(60);
  ExpectEverywhere({"new"});
}

// basho/riak_kv#679
TEST_F(KnownFailure, ACoordinatorThatForgotMakesASibling) {
  Put(kA, "old", Put(kA, "2", Put(kA, "1")));
  Isolate(kA);
  Wipe(kA);
  cluster.Boot(kA);
  Put(kA, "new", {}, Replicas(1));
  Heal();
  ExpectEverywhere({"new", "old"});
}

// basho/riak_kv#813
TEST(KnownFailureOfMerge, OneVectorWithTwoValuesKeepsBoth) {
  const auto with = [](std::string_view value) {
    const Version version{.vector = {{"n1", 1}}, .value = value};
    return Record::Pack("k", {&version, 1});
  };
  EXPECT_THAT(ValuesOf(Merge(with("1"), with("2"))), ElementsAre("1", "2"));
  EXPECT_EQ(Merge(with("1"), with("2")).bytes(), Merge(with("2"), with("1")).bytes());
}

// basho/riak_kv#1046 and #1754
TEST_F(KnownFailureOfFive, AForwardedWriteIsCoordinatedOnce) {
  std::vector<std::string> acknowledged;
  cluster.network().MisbehaveOneIn(60);
  for (int i = 100; i < 190; ++i) {
    if (std::holds_alternative<Written>(TryPut(Outsider(), std::to_string(i)))) {
      acknowledged.push_back(std::to_string(i));
    }
    world.RunFor(Duration(300));
  }
  cluster.network().MisbehaveOneIn(0);
  Wait(20);
  const std::vector<std::string> values = ValuesOf(Get(Outsider()));
  ASSERT_GT(acknowledged.size(), 5);
  EXPECT_TRUE(std::ranges::includes(values, acknowledged));
  EXPECT_EQ(std::ranges::adjacent_find(values), values.end());
}

// basho/riak_kv#1188
TEST_F(KnownFailure, ARetryElsewhereWhileTheCoordinatorIsFrozenGivesOneValue) {
  const WriteRequest write{.key = key, .value = "once", .write_id = "id"};
  cluster[kA].Submit({{write, [](const Reply& /*reply*/) {}}});
  world.RunFor(Duration(0));  // A has given it a vector, and has told no one.
  cluster[kA].FreezeFor(Duration(8000));
  Wait(5);
  ASSERT_TRUE(std::holds_alternative<Written>(cluster.Ask(kB, write)));
  Wait(15);
  ASSERT_EQ(std::get<Record>(cluster.Ask(kC, ReadRequest{.key = key, .view = View::kStored}))
                .version_count(),
            2);
  ExpectEverywhere({"once"});

  Put(kC, "next", Get(kC).versions().front().vector);
  Wait(1);
  ExpectEverywhere({"next"});
}

// basho/riak_kv#538
TEST_F(KnownFailure, ABackupKeepsSiblings) {
  Put(kA, "1");
  Put(kB, "2");
  const ScanRequest export_all{.range = {.limit = 10}, .kind = ScanRequest::Kind::kExport};
  const Record backup = std::get<Exported>(cluster.Ask(kC, export_all)).page.records.at(0);
  ASSERT_THAT(ValuesOf(backup), ElementsAre("1", "2"));

  Cluster empty(world, 3, {});
  ASSERT_TRUE(empty.Settle());
  for (const PackedVersion& version : backup.packed_versions()) {
    empty.Ask(kA, MergeRequest{Record::Repack(key, {&version, 1})});
  }
  EXPECT_EQ(std::get<Record>(empty.Ask(kB, ReadRequest{key})).bytes(), backup.bytes());
}

// basho/riak_kv#1725
TEST_F(KnownFailure, ADeletedKeyDoesNotReturnWithAReplicaThatWasDown) {
  const VersionVector written = Put(kA, "doomed", {}, Replicas(3));
  cluster.Stop(kC);
  Delete(kA, written);
  world.RunFor(4 * kGrace);
  EXPECT_EQ(StatusOf(kA).tombstones, 1);

  ASSERT_TRUE(cluster.Settle());
  world.RunFor(kGrace - Duration(1000));
  ExpectEverywhere({});
  EXPECT_EQ(StatusOf(kA).tombstones, 1) << "the grace runs from when C confirmed";
  Wait(10);
  for (const size_t node : {kA, kB, kC}) EXPECT_EQ(CopyOn(node).presence(), Presence::kAbsent);
}

// basho/riak_kv#311
TEST_F(KnownFailure, ReplicasAgreeOnAValueRestoredWhileTheyPurgeItsTombstone) {
  const VersionVector written = Put(kA, "old", {}, {Quorum::Kind::kAll});
  const Record backup = CopyOn(kA);
  Delete(kA, written, {Quorum::Kind::kAll});
  const auto purged = [this] {
    return 3 - StatusOf(kA).tombstones - StatusOf(kB).tombstones - StatusOf(kC).tombstones;
  };
  ASSERT_TRUE(world.RunUntil([&] { return purged() > 0; }, 2 * kGrace));
  size_t first = kA;
  while (StatusOf(first).tombstones > 0) ++first;
  for (const size_t node : {kA, kB, kC}) {
    if (node != first) cluster[node].Crash();
  }
  cluster.Ask(first, MergeRequest{backup, Replicas(1)});
  ASSERT_THAT(ValuesOf(CopyOn(first)), testing::ElementsAre("old"));
  ASSERT_TRUE(cluster.Settle());
  Wait(10);
  ExpectEverywhere({});
}

TEST_F(KnownFailure, TombstonesGoWithoutAnyRead) {
  const VersionVector written = Put(kA, "doomed", {}, Replicas(3));
  Isolate(kA);
  Delete(kA, written, Replicas(1));
  Heal();
  EXPECT_TRUE(std::get<Page>(cluster.Ask(kB, ScanRequest{{.limit = 10}})).records.empty());
  world.RunFor(kGrace);
  for (const size_t node : {kA, kB, kC}) {
    EXPECT_EQ(StatusOf(node).keys + StatusOf(node).tombstones, 0);
  }
}

// basho/riak_kv#1835
TEST_F(KnownFailure, AnEmptyReplicaDoesNotSayNotFound) {
  cluster.Stop(kC);
  Put(kA, "precious");
  Wipe(kA);
  cluster.Stop(kB);
  cluster[kA].options().force_replace = true;
  cluster.Boot(kA);
  cluster.Boot(kC);
  Wait(10);
  for (const size_t node : {kA, kC}) {
    EXPECT_THAT(TryGet(node), IsError(ErrorCode::kUnavailable, "n1 has yet to catch up from n2"));
    EXPECT_THAT(cluster.Ask(node, ScanRequest{{.limit = 10}}), IsError(ErrorCode::kUnavailable));
  }
  ASSERT_TRUE(cluster.Settle());
  EXPECT_THAT(ValuesOf(Get(kA)), ElementsAre("precious"));
}

// The advisory for Riak 2.1.0
TEST_F(KnownFailure, AnAddressThatPointsBackIsRefused) {
  Put(kA, "kept", {}, Replicas(3));
  cluster.Stop(kA);
  cluster.Stop(kC);
  cluster[kA].options().peers["n3"] = "n1";
  cluster.Boot(kA);
  Wait(5);
  EXPECT_FALSE(StatusOf(kA).members[kC].up);
  EXPECT_THAT(StatusOf(kA).members[kC].reason, testing::HasSubstr("given for n3 leads to n1"));
  EXPECT_THAT(TryPut(kA, "all", {}, Replicas(3)), IsError(ErrorCode::kUnavailable));
  EXPECT_THAT(ValuesOf(CopyOn(kA)), ElementsAre("kept"));
}

// cockroachdb/cockroach#23214
TEST_F(KnownFailure, OneBadClockDoesNotSpread) {
  const auto tick = [this](size_t node) {
    return std::get<Stamp>(cluster.Ask(node, HlcTickRequest{}));
  };
  const Stamp before = tick(kB);
  cluster[kA].SetClockOffset(std::chrono::hours(24));
  Put(kA, "from the future", {}, Replicas(3));
  Wait(5);
  EXPECT_TRUE(StatusOf(kC).members[kA].clock_ahead);
  EXPECT_LT(tick(kC).pt, before.pt + 10'000);
  ExpectEverywhere({"from the future"});

  const Stamp last = tick(kB);
  cluster[kB].Crash();
  cluster[kB].SetClockOffset(-std::chrono::hours(24));
  Isolate(kB);
  cluster.Boot(kB);
  EXPECT_GT(tick(kB), last);
}

}  // namespace
}  // namespace kindred::sim
