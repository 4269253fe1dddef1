#include "tests/sim/scenario.h"

namespace kindred::sim {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

TEST_F(Scenario, BothSidesOfASplitWriteAndMeetAsSiblings) {
  Isolate(kC);
  Put(kA, "majority");
  Put(kC, "minority", {}, Replicas(1));
  Heal();
  ExpectEverywhere({"majority", "minority"});
}

TEST_F(Scenario, AQuorumErrorNamesWhoIsMissingAndWritesNothing) {
  Isolate(kA);
  const Duration asked = world.now();
  EXPECT_THAT(TryPut(kA, "refused"),
              IsError(ErrorCode::kUnavailable,
                      "needed 2 of the replicas n1, n2, n3; n1 could answer; n2 is down (nothing"));
  EXPECT_EQ(world.now(), asked);
  EXPECT_EQ(CopyOn(kA).presence(), Presence::kAbsent);
}

TEST_F(Scenario, ATimeoutNamesWhoAnswered) {
  cluster[kC].FreezeFor(Duration(2000));
  const WriteRequest write{
      .key = key, .quorum = Replicas(3), .timeout = Duration(500), .value = "slow"};
  EXPECT_THAT(cluster.Ask(kA, write),
              IsError(ErrorCode::kTimedOut, "n1, n2 answered; n3 did not answer in time"));
}

TEST_F(Scenario, AReadRepairsAStaleReplica) {
  Isolate(kC);
  Put(kA, "fresh");
  // Without its index, anti-entropy cannot offer the key.
  for (const size_t node : {kA, kB}) {
    cluster.Stop(node);
    cluster[node].disk().image().index.clear();
  }
  cluster.network().Heal();
  ASSERT_TRUE(cluster.Settle());
  ASSERT_THAT(ValuesOf(CopyOn(kC)), IsEmpty());
  Get(kA);
  Wait(1);
  ExpectEverywhere({"fresh"});
}

TEST_F(Scenario, AWipedNodeCopiesMoreKeysThanFitOnePage) {
  std::vector<std::pair<Request, Machine::OnReplied>> writes;
  // All in one partition, which one step of a pull then cannot finish.
  for (size_t i = 0; writes.size() < 2500; ++i) {
    const std::string name = std::to_string(i);
    if (HashedKey(name).partition() != 0) continue;
    writes.emplace_back(WriteRequest{.key = name, .value = "1"}, [](const Reply& /*reply*/) {});
  }
  cluster[kA].Submit(writes);
  Wait(2);
  Wipe(kC);
  ASSERT_TRUE(cluster.Settle());
  EXPECT_EQ(StatusOf(kC).keys, writes.size());
}

TEST_F(Scenario, ACleanRestartAmongPeersDoesNotGrowVectors) {
  const VersionVector before = Put(kA, "1");
  cluster.Stop(kA);
  cluster.Boot(kA);
  EXPECT_EQ(Put(kA, "2", before).size(), 1);
}

TEST_F(Scenario, ARestartWithAPeerMissingTakesANewIncarnation) {
  const VersionVector before = Put(kA, "1");
  cluster.Stop(kA);
  cluster.Stop(kC);
  cluster.Boot(kA);
  EXPECT_EQ(Put(kA, "2", before).size(), 2);
}

TEST_F(Scenario, AfterACrashANodeTicksPastAllThatItsPeersHeardFromIt) {
  const auto entry_of_a = [this](size_t node, Request request) {
    const auto vector = std::get<NodeVector>(cluster.Ask(node, std::move(request)));
    return std::ranges::find(vector, "n1", &VectorEntry::name)->counter;
  };
  Put(kA, "1", {}, Replicas(3));
  cluster[kA].Crash();
  const uint64_t heard = entry_of_a(kB, VectorGetRequest{});
  cluster.Boot(kA);
  EXPECT_GT(entry_of_a(kA, VectorTickRequest{}), heard);
}

TEST_F(Scenario, ADirectoryPutBackIsNoticedThoughItLooksClean) {
  cluster.Stop(kA);
  const DiskImage snapshot = cluster[kA].disk().image();
  cluster.Boot(kA);
  Put(kA, "forgotten");
  cluster.Stop(kA);
  cluster[kA].disk().image() = snapshot;
  cluster.Boot(kA);
  Put(kA, "later");
  ASSERT_TRUE(cluster.Settle());
  EXPECT_GT(cluster[kA].node()->counters().rollbacks_noticed, 0);
  ExpectEverywhere({"forgotten", "later"});
}

TEST_F(Scenario, ADirectoryFromBeforeAPurgeRefusesToServe) {
  const VersionVector written = Put(kA, "doomed", {}, Replicas(3));
  const DiskImage snapshot = cluster[kC].disk().image();
  Delete(kA, written);
  world.RunFor(2 * kGrace);
  cluster.Stop(kC);
  cluster[kC].disk().image() = snapshot;
  cluster.Boot(kC);
  Wait(10);
  EXPECT_TRUE(cluster[kC].was_halted());
  EXPECT_THAT(ValuesOf(Get(kA)), IsEmpty());
}

TEST(NewCluster, ADirectoryThatWasReplacedBeforeAPurgeRefusesToServeThoughItLooksNew) {
  World world(1, /*keeps_log=*/false);
  Cluster cluster(world, 3, {.tombstone_grace = Duration(0)});
  cluster.Boot(0);
  cluster.Boot(1);
  world.RunFor(std::chrono::seconds(2));
  const auto old = std::get<Written>(cluster.Ask(0, WriteRequest{.key = "k", .value = "1"}));
  const DiskImage before_all_met = cluster[0].disk().image();
  for (const DiskImage& image : {DiskImage(), before_all_met}) {
    ASSERT_TRUE(cluster.Settle());
    if (!image.journal.empty())
      cluster.Ask(1, WriteRequest{.key = "k", .is_delete = true, .context = old.vector});
    world.RunFor(std::chrono::seconds(10));
    cluster[0].Crash();
    cluster[0].disk().image() = image;
  }
  cluster.Boot(0);
  world.RunFor(std::chrono::seconds(2));
  EXPECT_TRUE(cluster[0].halted_for("before a purge"));
}

TEST(NewCluster, AReplacedDirectoryIsStillKnownAfterItsOnlyWitnessIsWiped) {
  World world(1, /*keeps_log=*/false);
  Cluster cluster(world, 3, {.tombstone_grace = Duration(0)});
  const auto restart_with = [&](size_t node, const DiskImage& image) {
    cluster[node].Crash();
    cluster[node].disk().image() = image;
    cluster.Boot(node);
  };
  cluster.Boot(0);
  cluster.Boot(1);
  world.RunFor(std::chrono::seconds(2));
  const auto old = std::get<Written>(cluster.Ask(0, WriteRequest{.key = "k", .value = "1"}));
  const DiskImage seen_by_one = cluster[0].disk().image();
  restart_with(0, {});
  ASSERT_TRUE(cluster.Settle());
  cluster.Ask(1, WriteRequest{.key = "k", .is_delete = true, .context = old.vector});
  world.RunFor(std::chrono::seconds(10));
  restart_with(1, {});
  ASSERT_TRUE(cluster.Settle());

  restart_with(0, seen_by_one);
  world.RunFor(std::chrono::seconds(2));
  EXPECT_TRUE(cluster[0].halted_for("before a purge"));
}

TEST(ClusterOfTwo, RemembersAPurgeThoughOneIsWipedBeforeTheOtherIsPutBack) {
  World world(1, /*keeps_log=*/false);
  Cluster cluster(world, 2, {.tombstone_grace = Duration(0)});
  ASSERT_TRUE(cluster.Settle());
  const auto old = std::get<Written>(cluster.Ask(0, WriteRequest{.key = "k", .value = "1"}));
  const DiskImage before_purge = cluster[0].disk().image();
  cluster.Ask(0, WriteRequest{.key = "k", .is_delete = true, .context = old.vector});
  world.RunFor(std::chrono::seconds(10));
  cluster[1].Crash();
  cluster[1].disk().image() = {};
  ASSERT_TRUE(cluster.Settle());

  cluster[0].Crash();
  cluster[0].disk().image() = before_purge;
  cluster.Boot(0);
  world.RunFor(std::chrono::seconds(2));
  EXPECT_TRUE(cluster[0].halted_for("before a purge"));
}

TEST_F(Scenario, ANodeOfAnotherClusterWithTheSameIdsIsRefused) {
  World elsewhere(2, /*keeps_log=*/false);
  Cluster other(elsewhere, 3, {});
  ASSERT_TRUE(other.Settle());
  other.Ask(kA, WriteRequest{.key = key, .quorum = Replicas(3), .value = "foreign"});
  other.Stop(kC);
  cluster.Stop(kC);
  cluster[kC].disk().image() = other[kC].disk().image();
  cluster.Boot(kC);
  Wait(10);
  EXPECT_THAT(StatusOf(kA).members[kC].reason, testing::HasSubstr("different clusters"));
  EXPECT_THAT(ValuesOf(Get(kA)), IsEmpty());
}

TEST_F(Scenario, AHugeCounterThatTheKeyReachedIsAcceptedByAStaleReplica) {
  const std::string lane = Put(kA, "1").entries().front().name;
  const VersionVector huge = Put(kA, "2", {{lane, kMaxTrustedCounter}});
  ASSERT_GT(huge.Get(lane), kMaxTrustedCounter);
  // C is sent it at the same moment as it is asked.
  Put(kC, "4", Put(kA, "3", huge, Replicas(1)));
  Wait(5);
  ExpectEverywhere({"4"});
}

TEST_F(Scenario, AFrozenReplicaIsNotQueuedForWithoutLimit) {
  cluster[kC].FreezeFor(Duration(2500));
  VersionVector context;
  for (int i = 0; i < 40; ++i) context = Put(kA, std::string(kMiB, 'x'), context);
  ASSERT_TRUE(StatusOf(kA).members[kC].up);
  Wait(10);
  EXPECT_GT(cluster[kC].node()->counters().pulled_records, 0) << "the last writes were not sent";
  EXPECT_EQ(CopyOn(kC).digest(), CopyOn(kA).digest());
}

TEST_F(ScenarioOfFive, PipelinedRequestsForOneKeyTakeEffectInOrder) {
  for (size_t node = 0; node < cluster.size(); ++node) {
    key = "k" + std::to_string(node);
    for (const size_t through : {Outsider(), size_t{*cluster.ReplicasOf(key).begin()}}) {
      std::vector<size_t> seen(10);
      std::vector<std::pair<Request, Machine::OnReplied>> batch;
      const size_t before = ValuesOf(Get(through)).size();
      for (size_t& count : seen) {
        batch.emplace_back(ReadRequest{key}, [&count, before](const Reply& reply) {
          count = ValuesOf(std::get<Record>(reply)).size() - before;
        });
        batch.emplace_back(WriteRequest{.key = key, .value = "1"}, [](const Reply& /*reply*/) {});
      }
      cluster[through].Submit(batch);
      Wait(2);
      EXPECT_THAT(seen, ElementsAre(0, 1, 2, 3, 4, 5, 6, 7, 8, 9));
    }
  }
}

TEST_F(ScenarioOfFive, OnlyReplicasKeepAKey) {
  Put(Outsider(), "1", {}, Replicas(3));
  EXPECT_THAT(ValuesOf(Get(Outsider())), ElementsAre("1"));
  Wait(10);
  EXPECT_EQ(CopyOn(Outsider()).presence(), Presence::kAbsent);
  ExpectEverywhere({"1"});
}

TEST(NewCluster, IsReadyOnlyOnceAllFoundersHaveMet) {
  World world(1, /*keeps_log=*/false);
  Cluster cluster(world, 3, {});
  cluster.Boot(0);
  cluster.Boot(1);
  world.RunFor(std::chrono::seconds(5));
  const Status status = cluster[0].node()->GetStatus();
  EXPECT_FALSE(status.ready);
  EXPECT_THAT(status.waiting_for, ElementsAre("n3"));
  EXPECT_TRUE(std::holds_alternative<Written>(cluster.Ask(0, WriteRequest{.key = "k"})));
  EXPECT_TRUE(cluster.Settle());
}

}  // namespace
}  // namespace kindred::sim
