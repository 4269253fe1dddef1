// A member that is up, but of little use.

#include "tests/sim/scenario.h"

namespace kindred::sim {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

class Sickness : public ScenarioOfFive {
 protected:
  // The replica that requests for the key are forwarded to while all are well.
  size_t Preferred() {
    const VersionVector written = Put(Outsider(), "first");
    Delete(Outsider(), written, Replicas(3));
    return written.entries().front().name[1] - '1';
  }

  // A node learns of its disk only by using it.
  void LetItNotice(size_t node) {
    cluster[node].Submit({{HlcTickRequest{}, [](const Reply& /*reply*/) {}}});
    Wait(1);
  }

  void ExpectServedByEveryNode() {
    for (const Member node : cluster.members()) {
      const std::string value = cluster[node].id();
      Put(node, value, ContextOf(Get(node).versions()));
      EXPECT_THAT(ValuesOf(Get(node)), ElementsAre(value));
    }
  }

  std::vector<Reply> Pipeline(size_t node, const std::vector<Request>& requests) {
    std::vector<Reply> replies(requests.size());
    std::vector<std::pair<Request, Machine::OnReplied>> batch;
    batch.reserve(requests.size());
    for (size_t i = 0; i < requests.size(); ++i) {
      batch.emplace_back(requests[i], [&replies, i](const Reply& reply) { replies[i] = reply; });
    }
    cluster[node].Submit(batch);
    Wait(6);
    return replies;
  }

  // With a cold cache, so that the next request for the key reads the disk.
  void BreakReadsOf(size_t node) {
    cluster.Stop(node);
    ASSERT_TRUE(cluster.Settle());
    cluster[node].disk().FailReads();
  }
};

TEST_F(Sickness, AFullDiskFailsNoRequestThroughAnyNode) {
  const size_t sick = Preferred();
  cluster[sick].disk().SetFull(true);
  LetItNotice(sick);
  ExpectServedByEveryNode();
  EXPECT_EQ(StatusOf(Outsider()).members[sick].ailment, Ailment::kWritesFail);

  cluster[sick].disk().Repair();
  Wait(2);
  EXPECT_EQ(StatusOf(Outsider()).members[sick].ailment, Ailment::kNone);
}

TEST_F(Sickness, AHangingDiskIsNamedAndAvoided) {
  const size_t sick = Preferred();
  cluster[sick].disk().Hang();
  EXPECT_THAT(TryPut(Outsider(), "in doubt"),
              IsError(ErrorCode::kTimedOut, cluster[sick].id() + " is sick"));
  Wait(2);
  EXPECT_FALSE(StatusOf(sick).ready);
  EXPECT_TRUE(StatusOf(Outsider()).ready);
  EXPECT_THAT(world.log(), HasSubstr("this node is sick: its disk does not respond"));
  ExpectServedByEveryNode();
  EXPECT_THAT(TryPut(Outsider(), "all", {}, Replicas(3)),
              IsError(ErrorCode::kTimedOut, cluster[sick].id() + " is sick: its disk does not"));
}

TEST_F(Sickness, ASlowReplicaDoesNotSetThePace) {
  const size_t sick = Preferred();
  cluster[sick].disk().SetSlowness(Duration(400));
  VersionVector context;
  for (const Duration end = world.now() + std::chrono::seconds(10); world.now() < end;) {
    context = Put(Outsider(), "1", context);
  }
  const Duration began = world.now();
  for (int i = 0; i < 100; ++i) context = Put(i % 2 == 0 ? Outsider() : sick, "1", context);
  EXPECT_LT(world.now() - began, 100 * Duration(40));
  EXPECT_EQ(StatusOf(Outsider()).members[sick].ailment, Ailment::kSlow);
}

TEST_F(Sickness, DisksThatAreAllSlowAreNotSick) {
  for (const Member node : cluster.members()) cluster[node].disk().SetSlowness(Duration(100));
  VersionVector context;
  for (int i = 0; i < 100; ++i) context = Put(Outsider(), "1", context);
  EXPECT_THAT(world.log(), testing::Not(HasSubstr("is sick")));
}

TEST_F(Sickness, AReplicaThatIsCutOffFromTheOthersIsNamedAndAvoided) {
  const size_t sick = Preferred();
  for (const Member other : cluster.ReplicasOf(key)) {
    cluster.network().Cut(sick, other);
    cluster.network().Cut(other, sick);
  }
  Wait(5);
  Put(Outsider(), "1");
  EXPECT_THAT(ValuesOf(Get(Outsider())), ElementsAre("1"));
  EXPECT_EQ(StatusOf(Outsider()).members[sick].cut_off_from.size(), 2);
}

TEST_F(Sickness, RequestsThatAReplicaCannotReadMoveOnInOrderAndAreWrittenOnce) {
  const size_t sick = Preferred();
  for (const size_t through : {Outsider(), sick}) {
    cluster[sick].disk().Repair();
    Put(Outsider(), "old", ContextOf(Get(Outsider()).versions()), Replicas(3));
    BreakReadsOf(sick);
    const std::vector<Reply> replies = Pipeline(
        through, {ReadRequest{key}, WriteRequest{.key = key, .value = "new"}, ReadRequest{key}});
    EXPECT_THAT(ValuesOf(std::get<Record>(replies[0])), ElementsAre("old"));
    EXPECT_THAT(ValuesOf(std::get<Record>(replies[2])), ElementsAre("new", "old"));
    EXPECT_EQ(StatusOf(Outsider()).members[sick].ailment, Ailment::kReadsFail);
  }
}

TEST_F(Sickness, ARefusedWriteDoesNotMoveOnBehindALaterOneThatTookEffect) {
  const size_t sick = Preferred();
  const Member other =
      *(cluster.ReplicasOf(key) - MemberSet::Of(static_cast<Member>(sick))).begin();
  // It looks fit for as long as its heartbeats are on their way.
  cluster.network().Cut(sick, other);
  cluster.network().Cut(other, sick);
  const size_t outsider = Outsider();
  const auto is_noticed = [&] { return !StatusOf(sick).members[other].up; };
  ASSERT_TRUE(world.RunUntil(is_noticed, std::chrono::seconds(4)));
  cluster.network().Heal();
  cluster.network().Cut(sick, other);
  cluster.network().Cut(other, sick);
  const std::vector<Reply> replies =
      Pipeline(outsider, {WriteRequest{.key = key, .quorum = Replicas(3), .value = "earlier"},
                          WriteRequest{.key = key, .value = "later"}});
  EXPECT_THAT(replies[0], IsError(ErrorCode::kUnavailable));
  EXPECT_THAT(ValuesOf(Get(outsider)), ElementsAre("later"));
}

TEST_F(Sickness, ARefusedWriteMovesOnAheadOfALaterReadThatWasAnswered) {
  const size_t sick = Preferred();
  const size_t outsider = Outsider();
  Wait(1);
  cluster[sick].disk().SetFull(true);
  // The node knows, and the news is on its way.
  cluster[sick].Submit({{HlcTickRequest{}, [](const Reply& /*reply*/) {}}});
  cluster.network().Slow(sick, outsider);
  ASSERT_TRUE(world.RunUntil([&] { return cluster[sick].node()->disk_fault().has_value(); },
                             Duration(2000)));
  const std::vector<Reply> replies =
      Pipeline(outsider, {WriteRequest{.key = key, .value = "new"}, ReadRequest{key}});
  EXPECT_THAT(replies[0], testing::VariantWith<Written>(testing::_));
  EXPECT_THAT(ValuesOf(std::get<Record>(replies[1])), ElementsAre("new"));
}

TEST_F(Sickness, AWriteWhoseCoordinatorDiesIsNotSentToAnother) {
  const size_t coordinator = Preferred();
  cluster[coordinator].FreezeFor(Duration(10'000));
  EXPECT_THAT(TryPut(Outsider(), "in doubt"), IsError(ErrorCode::kTimedOut, "may still take"));
  EXPECT_THAT(ValuesOf(Get(Outsider())), IsEmpty());
}

TEST_F(Scenario, ANodeIsNotReadyWhenMostReplicasCannotWrite) {
  for (const size_t node : {kB, kC}) cluster[node].disk().SetFull(true);
  TryPut(kA, "in doubt");
  Wait(1);
  EXPECT_FALSE(StatusOf(kA).ready);
}

TEST_F(Scenario, MembersThatHaveAllMovedFindEachOtherThroughOne) {
  for (const size_t node : {kA, kB, kC}) cluster.Stop(node);
  for (const size_t node : {kA, kB, kC}) {
    cluster[node].options().address = "new address of " + cluster[node].id();
    cluster[node].options().peers.clear();
    if (node != kA) cluster[node].options().peers["n1"] = cluster[kA].address();
  }
  EXPECT_TRUE(cluster.Settle());
}

TEST_F(Scenario, AQuietNodeWritesBackOnceMuchWasDeleted) {
  VersionVector context;
  for (int i = 0; i < 5; ++i) context.Join(Put(kA, std::string(kMiB, 'x')));
  Wait(10);
  ASSERT_EQ(cluster[kA].node()->counters().write_backs, 0);
  Delete(kA, context);
  Wait(6);
  EXPECT_EQ(cluster[kA].node()->counters().write_backs, 1);
}

TEST_F(Scenario, AConditionThatWaitsForAHangingReplicaDoesNotHoldUpItsKey) {
  cluster[kC].disk().Hang();
  Put(kA, "1");
  const WriteRequest write{.key = key, .quorum = Replicas(3), .overwrite = true, .value = "2"};
  EXPECT_THAT(cluster.Ask(kA, write), IsError(ErrorCode::kTimedOut));
  EXPECT_THAT(ValuesOf(Get(kA)), ElementsAre("1"));
  Wait(1);
  EXPECT_THAT(cluster.Ask(kA, write), IsError(ErrorCode::kUnavailable, "n3 is sick"));
}

}  // namespace
}  // namespace kindred::sim
