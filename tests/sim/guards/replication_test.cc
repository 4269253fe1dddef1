// One test for each guard of reading and writing that no other test needs.

#include "tests/sim/guards/wiretap.h"

namespace kindred::sim {
namespace {

using testing::Each;
using testing::ElementsAre;
using testing::IsEmpty;
using testing::VariantWith;

using Replication = Wiretapped;

class ReplicationOfFive : public Wiretapped {
 protected:
  ReplicationOfFive() : Wiretapped(5) {}

  size_t Outsider() { return *(cluster.members() - cluster.ReplicasOf(key)).begin(); }
  size_t AReplica() { return *cluster.ReplicasOf(key).begin(); }
};

TEST_F(Replication, AWriteWhoseSyncFailsIsNotAcknowledged) {
  Wait(2);
  cluster[kA].disk().SetFull(true);
  EXPECT_THAT(TryPut(kA, "1", {}, Replicas(1)), IsError(ErrorCode::kInternal));
}

TEST_F(Replication, ARetryWaitsForTheSyncOfItsFirstAttempt) {
  cluster[kA].disk().Hang();
  const WriteRequest write{.key = key, .quorum = Replicas(1), .value = "1", .write_id = "id"};
  Send(kA, write);
  EXPECT_THAT(cluster.Ask(kA, write), IsError(ErrorCode::kTimedOut));
}

TEST_F(Replication, ARetryDoesNotFailAConditionThatItsFirstAttemptMet) {
  WriteRequest write{.key = key, .if_unchanged = true, .value = "1", .write_id = "id"};
  cluster.Ask(kA, write);
  Put(kA, "later");
  write.context = {{"elsewhere", 1}};
  EXPECT_THAT(cluster.Ask(kA, write), VariantWith<Written>(testing::_));
}

TEST_F(Replication, AReadAtOneWaitsBehindAWriteThatWaitsForPeers) {
  std::optional<Reply> read;
  cluster[kA].Submit(
      {{WriteRequest{.key = key, .overwrite = true, .value = "1"}, [](const Reply&) {}},
       {ReadRequest{key, Replicas(1)}, [&read](const Reply& reply) { read = reply; }}});
  Wait(1);
  EXPECT_THAT(ValuesOf(std::get<Record>(read.value())), ElementsAre("1"));
}

TEST_F(Replication, AnAnswerThatSaysItIsBehindCountsForNoReadOrCondition) {
  Forge<Fetched>(kAnyone, kA, [](Fetched& fetched) { fetched.caught_up = false; });
  EXPECT_THAT(TryGet(kA), IsError(ErrorCode::kUnavailable, "catch up"));
  EXPECT_THAT(cluster.Ask(kA, WriteRequest{.key = key, .if_unchanged = true, .value = "1"}),
              IsError(ErrorCode::kUnavailable, "catch up"));
}

TEST_F(Replication, ACoordinatorThatIsBehindDoesNotCountItselfForACondition) {
  RestartBehind(kA);
  Withhold<Fetched>(kB, kA);
  EXPECT_THAT(cluster.Ask(kA, WriteRequest{.key = key, .if_unchanged = true, .value = "1"}),
              IsError(ErrorCode::kTimedOut));
}

TEST_F(Replication, AReplicaThatIsBehindVotesInNoScan) {
  RestartBehind(kC);
  const auto& answer = Inject(kA, kC, std::make_shared<const KeyRange>(KeyRange{.limit = 1}));
  EXPECT_THAT(std::get<Boxed<Scanned>>(answer.value())->votes, Each(0));
}

TEST_F(Replication, ARecordThatWasReadBeforeTheNodeCaughtUpIsNoVote) {
  Put(kA, "1", {}, Replicas(3));
  RestartBehind(kC);
  cluster[kC].disk().Hang(SimulatedDisk::Calls::kLoads);
  const auto& answer = Inject(kA, kC, FetchRecord{key});
  DropRules();
  DeliverWithheld();
  ASSERT_THAT(StatusOf(kC).waiting_for, IsEmpty());
  cluster[kC].disk().Repair();
  Wait(1);
  EXPECT_FALSE(std::get<Fetched>(answer.value()).caught_up);
}

TEST_F(Replication, ARecordIsNoVoteIfTheNodeFallsBehindWhileItIsRead) {
  Put(kA, "1", {}, Replicas(3));
  cluster.Stop(kB);
  Restart(kC);
  cluster[kC].disk().Hang(SimulatedDisk::Calls::kLoads);
  const auto& answer = Inject(kA, kC, FetchRecord{key});
  Withhold<Digests>(kAnyone, kC);
  Forge<Hello>(kB, kC, [](Hello& hello) { hello.last_seen.commit += 1000; });
  cluster.Boot(kB);
  Wait(1);
  cluster[kC].disk().Repair();
  Wait(1);
  EXPECT_FALSE(std::get<Fetched>(answer.value()).caught_up);
}

TEST_F(Replication, AConditionIsCheckedAgainUnderANewLayout) {
  Withhold<Fetched>(kAnyone, kA);
  Send(kA, WriteRequest{.key = key, .timeout = Duration(10'000), .overwrite = true, .value = "1"});
  InjectNextLayout(kB, kA);
  DeliverWithheld();
  EXPECT_EQ(CountersOf(kA).pre_reads, 2);
}

TEST_F(Replication, AScanBeginsItsRoundAgainUnderANewLayout) {
  Withhold<Boxed<Scanned>>(kAnyone, kA);
  const auto asked = Collect<Boxed<KeyRange>>(kA, kB);
  Send(kA, ScanRequest{.range = {.limit = 1}, .timeout = Duration(10'000)});
  InjectNextLayout(kB, kA);
  EXPECT_EQ(asked->size(), 2);
}

TEST_F(Replication, ARepairIsPassedOnOnlyOnceItIsDurable) {
  Forge<Fetched>(kB, kA, [this](Fetched& fetched) { fetched.record = RecordOf("news"); });
  const auto sent = Collect<StoreRecord>(kA, kC);
  cluster[kA].disk().Hang(SimulatedDisk::Calls::kAppends);
  Get(kA, Replicas(3));
  Wait(1);
  EXPECT_THAT(*sent, IsEmpty());
  cluster[kA].disk().Repair();
  Wait(1);
  EXPECT_EQ(sent->size(), 1);
}

TEST_F(Replication, ALateAnswerOfAFormerReplicaRepairsNothing) {
  ChooseKeyThatMovesFrom(kB);
  Forge<Fetched>(kB, kA, [this](Fetched& fetched) { fetched.record = RecordOf("old"); });
  Withhold<Fetched>(kB, kA);
  Get(kA);
  Wait(1);
  DropRules();
  StartJoining(3);
  Wait(10);
  ASSERT_FALSE(cluster.ReplicasOf(key).Has(kB));
  DeliverWithheld();
  ExpectEverywhere({});
}

TEST_F(ReplicationOfFive, ARecordPassesOnlyBetweenReplicasOfItsKey) {
  EXPECT_THAT(Inject(AReplica(), Outsider(), StoreRecord{RecordOf("1")}), IsAnswer<Failure>());
  EXPECT_THAT(Inject(Outsider(), AReplica(), StoreRecord{RecordOf("1")}), IsAnswer<Failure>());
  Inject(AReplica(), Outsider(), ConfirmDelete{RecordOf(std::nullopt)});
  EXPECT_EQ(CopyOn(Outsider()).presence(), Presence::kAbsent);
}

TEST_F(ReplicationOfFive, ANodeThatIsNoReplicaDoesNotVote) {
  EXPECT_FALSE(
      std::get<Fetched>(Inject(AReplica(), Outsider(), FetchRecord{key}).value()).caught_up);
}

TEST_F(ReplicationOfFive, ARequestThatIsForwardedToAFormerReplicaIsPassedOn) {
  Inject(AReplica(), Outsider(),
         std::make_shared<const WriteRequest>(WriteRequest{.key = key, .value = "1"}));
  EXPECT_EQ(CopyOn(Outsider()).presence(), Presence::kAbsent);
  const auto& answer =
      Inject(AReplica(), Outsider(), std::make_shared<const ReadRequest>(key, Replicas(1)));
  EXPECT_THAT(ValuesOf(std::get<Record>(answer.value())), ElementsAre("1"));
}

TEST_F(ReplicationOfFive, AReadIsNotRepeatedBehindALaterWrite) {
  cluster.Stop(AReplica());
  Withhold<Record>(kAnyone, Outsider());
  std::optional<Reply> read;
  cluster[Outsider()].Submit(
      {{WriteRequest{.key = key, .quorum = Replicas(3), .value = "refused"}, [](const Reply&) {}},
       {ReadRequest{key}, [&read](const Reply& reply) { read = reply; }},
       {WriteRequest{.key = key, .value = "later"}, [](const Reply&) {}}});
  Wait(1);
  DropRules();
  DeliverWithheld();
  EXPECT_THAT(ValuesOf(std::get<Record>(read.value())), IsEmpty());
}

TEST_F(ReplicationOfFive, ARequestThatFitsAnotherReplicaWaitsForTheEarlierOnesOfItsKey) {
  const size_t preferred = Put(Outsider(), "first").entries().front().name[1] - '1';
  const Member other =
      *(cluster.ReplicasOf(key) - MemberSet::Of(static_cast<Member>(preferred))).begin();
  cluster.network().Cut(preferred, other);
  cluster.network().Cut(other, preferred);
  Wait(5);
  const auto forwarded = Collect<Boxed<WriteRequest>>(Outsider(), kAnyone);
  Withhold<Boxed<WriteRequest>>(Outsider(), preferred);
  cluster[Outsider()].Submit(
      {{WriteRequest{.key = key, .value = "1"}, [](const Reply&) {}},
       {WriteRequest{.key = key, .quorum = Replicas(3), .value = "2"}, [](const Reply&) {}}});
  Wait(1);
  EXPECT_EQ(forwarded->size(), 1);
}

}  // namespace
}  // namespace kindred::sim
