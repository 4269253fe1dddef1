// One test for each guard of changing members that no other test needs.

#include "tests/sim/guards/wiretap.h"

namespace kindred::sim {
namespace {

using testing::ElementsAre;

class Agreeing : public Wiretapped {
 protected:
  explicit Agreeing(size_t founders = 3) : Wiretapped(founders) {}

  static Boxed<Proposal> ProposalBy(size_t proposer, Layout layout, bool is_advance = false) {
    return std::make_shared<const Proposal>(Proposal{.id = 7,
                                                     .proposer = static_cast<Member>(proposer),
                                                     .is_advance = is_advance,
                                                     .layout = std::move(layout)});
  }
};

TEST_F(Agreeing, AVoterHoldsOneProposalUntilItsProposerGivesItUp) {
  Forge<Heartbeat>(kA, kC, [](Heartbeat& heartbeat) { heartbeat.change_progress.proposal = 7; });
  EXPECT_THAT(Inject(kA, kC, ProposalBy(kA, Renumbered(1))), IsAnswer<Agreed>());
  EXPECT_THAT(Inject(kB, kC, ProposalBy(kB, Renumbered(1))), IsAnswer<Failure>());
  DropRules();
  Wait(1);
  EXPECT_THAT(Inject(kB, kC, ProposalBy(kB, Renumbered(1))), IsAnswer<Agreed>());
}

TEST_F(Agreeing, AVoterRefusesAProposalForAnotherNumber) {
  EXPECT_THAT(Inject(kA, kC, ProposalBy(kA, Renumbered(0))), IsAnswer<Failure>());
}

TEST_F(Agreeing, AVoterThatHasNotPulledRefusesTheNextPhase) {
  RestartBehind(kC);
  EXPECT_THAT(Inject(kA, kC, ProposalBy(kA, Renumbered(1), /*is_advance=*/true)),
              IsAnswer<Failure>());
}

TEST_F(Agreeing, ADecisionTakesEffectOnlyOnceItIsStored) {
  cluster[kA].disk().Hang(SimulatedDisk::Calls::kAppends);
  Send(kA, ChangeRequest{ChangeRequest::Kind::kLeave, {"n3"}});
  Wait(2);
  EXPECT_EQ(cluster.layout().number, 1);
  cluster[kA].disk().Repair();
  Wait(1);
  EXPECT_GT(cluster.layout().number, 1);
}

TEST_F(Agreeing, AVoterTakesNoLayoutFromTheMemberThatItsProposalRemoves) {
  Isolate(kA);
  Withhold<Agreed>(kC, kB);
  Send(kB, ChangeRequest{ChangeRequest::Kind::kRemove, {"n1"}});
  Wait(1);
  Forge<Hello>(kA, kAnyone, [](Hello& hello) { ++hello.cluster.layout.number; });
  cluster.network().Heal();
  Wait(3);
  EXPECT_EQ(cluster.layout().number, 1);
}

TEST_F(Agreeing, AChangeCannotBeGivenUpOnceReadsHaveMoved) {
  const Layout copying = Advanced(*WithJoining(cluster.layout(), "n4"));
  EXPECT_TRUE(WithChangeGivenUp(copying));
  EXPECT_FALSE(WithChangeGivenUp(Advanced(copying)));
}

// n3 has voted for n2's removal of n1, and then for n4's removal of both, which n4 has given up.
class AgreeingTwice : public Agreeing {
 protected:
  static constexpr size_t kD = 3;

  AgreeingTwice() : Agreeing(5) {}

  void SetUp() override {
    Agreeing::SetUp();
    Isolate(kA);
    Forge<Heartbeat>(kB, kC, [](Heartbeat& heartbeat) { heartbeat.change_progress.proposal = 7; });
    ASSERT_THAT(Inject(kB, kC, ProposalBy(kB, *WithRemoved(cluster.layout(), {"n1"}))),
                IsAnswer<Agreed>());
    cluster.Stop(kB);
    ASSERT_THAT(Inject(kD, kC, ProposalBy(kD, *WithRemoved(cluster.layout(), {"n1", "n2"}))),
                IsAnswer<Agreed>());
    Wait(1);
    DropRules();
  }
};

TEST_F(AgreeingTwice, TheFirstVoteStillKeepsOutTheLayoutOfTheMemberThatItRemoves) {
  Forge<Hello>(kA, kC, [](Hello& hello) { ++hello.cluster.layout.number; });
  cluster.network().Heal();
  Wait(3);
  EXPECT_EQ(cluster[kC].layout().number, 1);
}

TEST_F(AgreeingTwice, TheFirstVoteEndsWhenItsProposerIsBackWithoutIt) {
  cluster.network().Heal();
  EXPECT_TRUE(cluster.Settle());
}

class Moving : public Wiretapped {
 protected:
  static constexpr size_t kD = 3;

  void Join() {
    StartJoining(kD);
    Wait(10);
    ASSERT_EQ(cluster.layout().number, 5);
  }
  // n2 loses the key to n4, and cannot drop it.
  void JoinWhileTheKeyStaysBehind() {
    ChooseKeyThatMovesFrom(kB);
    Put(kA, "1", {}, Replicas(3));
    StartJoining(kD);
    AwaitPhase(Phase::kDraining);
    cluster[kB].disk().FailReads();
    AwaitPhase(Phase::kStable);
    Wait(2);
  }
  void WriteThroughAWipedFounder() {
    Isolate(kB);
    Wipe(kB);
    cluster.Boot(kB);
    Put(kB, "astray", {}, Replicas(1));
    cluster.network().Heal();
    Wait(5);
  }
  void Leave(const std::string& id) {
    Send(kA, ChangeRequest{ChangeRequest::Kind::kLeave, {id}});
    Wait(10);
  }
};

TEST_F(Moving, APullIsAnsweredOnlyUnderTheSameLayoutAndOnceThatIsStored) {
  EXPECT_THAT(Inject(kA, kC, CompareRoots{2}), IsAnswer<Failure>());
  cluster[kC].disk().Hang(SimulatedDisk::Calls::kAppends);
  InjectNextLayout(kA, kC);
  const auto& answer = Inject(kA, kC, CompareRoots{2});
  EXPECT_FALSE(answer.has_value());
  cluster[kC].disk().Repair();
  Wait(1);
  EXPECT_THAT(answer, IsAnswer<Digests>());
}

TEST_F(Moving, APullFromAMemberNoLongerCountsOnceItHasBeenAway) {
  const auto heartbeats = Collect<Heartbeat>(kA, kB);
  Wait(1);
  ASSERT_EQ(heartbeats->back().change_progress.ready_in, 1);
  Withhold<Digests>(kC, kA);
  Restart(kC);
  EXPECT_EQ(heartbeats->back().change_progress.ready_in, 0);
}

TEST_F(Moving, ANodeThatGivesUpAPartitionTakesANewIncarnation) {
  ChooseKeyThatMovesFrom(kB);
  const std::string name = NameOf(kA);
  Join();
  EXPECT_NE(NameOf(kA), name);
}

TEST_F(Moving, ANodeThatSkipsALayoutFallsBehindAndTakesANewIncarnation) {
  const std::string name = NameOf(kC);
  Withhold<Digests>(kAnyone, kC);
  InjectLayout(kA, kC, Renumbered(2));
  EXPECT_THAT(StatusOf(kC).waiting_for, ElementsAre("n1", "n2"));
  EXPECT_NE(NameOf(kC), name);
}

TEST_F(Moving, NoPartitionComesBackToANodeBeforeItHasDroppedItsOldKeys) {
  JoinWhileTheKeyStaysBehind();
  Leave("n4");
  EXPECT_EQ(cluster.layout().phase, Phase::kAnnounced);
  cluster[kB].disk().Repair();
  Wait(10);
  EXPECT_EQ(cluster.members().size(), 3);
}

TEST_F(Moving, ADirectoryThatGetsAPartitionBackWithItsOldKeysIsRefused) {
  const std::vector<MemberSet> first_placement = cluster.layout().placement;
  JoinWhileTheKeyStaysBehind();
  Layout next = Renumbered(1);
  next.placement = first_placement;
  InjectLayout(kA, kB, next);
  EXPECT_TRUE(cluster[kB].halted_for("gave up keys"));
}

TEST_F(Moving, AKeyThatWasWrittenAstrayStaysUntilEveryReplicaHasIt) {
  ChooseKeyThatMovesFrom(kB);
  Join();
  AddRule(kC, kB, [](size_t /*from*/, size_t /*to*/, PeerMessage& message) {
    if (FindIn<Stored>(message) != nullptr) std::get<NumberedAnswer>(message).answer = Failure{};
    return true;
  });
  WriteThroughAWipedFounder();
  EXPECT_THAT(ValuesOf(CopyOn(kB)), ElementsAre("astray"));
  Leave("n2");
  EXPECT_FALSE(cluster[kB].has_left());
  DropRules();
  Wait(5);
  EXPECT_TRUE(cluster[kB].has_left());
}

TEST_F(Moving, ReadsMoveOnlyOnceTheNewReplicaHasPulled) {
  Withhold<Digests>(kAnyone, kD, [this] { return cluster.layout().phase == Phase::kCopying; });
  StartJoining(kD);
  Wait(10);
  EXPECT_EQ(cluster.layout().phase, Phase::kCopying);
}

TEST_F(Moving, AHandOverDoesNotEndWhileKeysMayYetMoveAway) {
  ChooseKeyThatMovesFrom(kB);
  Withhold<Digests>(kAnyone, kD, [this] { return cluster.layout().phase == Phase::kCopying; });
  StartJoining(kD);
  AwaitPhase(Phase::kCopying);
  const auto heartbeats = Collect<Heartbeat>(kB, kA);
  WriteThroughAWipedFounder();
  EXPECT_EQ(heartbeats->back().change_progress.unowned_keys, UnownedKeys::kUnconfirmed);
}

TEST_F(Moving, ANodeLeavesOnlyOnceItHasAnsweredWhatWasForwardedToIt) {
  Withhold<Fetched>(kAnyone, kC);
  Inject(kA, kC, std::make_shared<const ReadRequest>(key, Quorum(), Duration(15'000)));
  Leave("n3");
  EXPECT_FALSE(cluster[kC].has_left());
  Wait(10);
  EXPECT_TRUE(cluster[kC].has_left());
}

TEST(NewCluster, AFounderThatHasMetNobodyAdmitsNobody) {
  World world(1, /*keeps_log=*/false);
  Cluster cluster(world, 2, {});
  cluster[1].options().peers.clear();
  cluster[1].options().join = "n1";
  for (const size_t node : {0, 1}) cluster.Boot(node);
  world.RunFor(Duration(5000));
  EXPECT_THAT(cluster.Ask(1, ReadRequest{"k"}), IsError(ErrorCode::kUnavailable, "has not met"));
}

}  // namespace
}  // namespace kindred::sim
