// One test for each guard of purging that no other test needs.

#include "tests/sim/guards/wiretap.h"

namespace kindred::sim {
namespace {

using testing::IsEmpty;

class Purging : public Wiretapped {
 protected:
  // n1 has n2's agreement to purge, and waits for n3's.
  void StallAPurge() {
    Delete(kA, Put(kA, "gone"));
    Wait(10);
    Withhold<Agreed>(kC, kA);
    ASSERT_TRUE(world.RunUntil([this] { return !withheld.empty(); }, kGrace));
    Wait(1);
  }

  void PretendAHandOverIsDue() {
    Forge<Heartbeat>(kB, kAnyone, [](Heartbeat& heartbeat) {
      heartbeat.change_progress.unowned_keys = UnownedKeys::kUnconfirmed;
    });
    Wait(1);
  }
};

TEST_F(Purging, GoesAheadOnceTheLastReplicaHasAgreed) {
  StallAPurge();
  DeliverWithheld();
  EXPECT_EQ(CountersOf(kA).purges, 1);
}

TEST_F(Purging, AnAgreementEndsWithItsLink) {
  StallAPurge();
  cluster[kB].Crash();
  Wait(4);
  DeliverWithheld();
  EXPECT_EQ(CountersOf(kA).purges, 0);
}

TEST_F(Purging, AnAgreementEndsWithItsLayout) {
  StallAPurge();
  InjectNextLayout(kB, kA);
  DeliverWithheld();
  EXPECT_EQ(CountersOf(kA).purges, 0);
}

TEST_F(Purging, AReplicaThatHoldsMoreDoesNotAgree) {
  EXPECT_THAT(Inject(kA, kC, ConfirmPurge{key, 1}), IsAnswer<Agreed>());
  Put(kC, "1");
  EXPECT_THAT(Inject(kA, kC, ConfirmPurge{key, 1}), IsAnswer<Failure>());
  EXPECT_THAT(Inject(kA, kC, ConfirmDelete{RecordOf(std::nullopt)}), IsAnswer<Failure>());
}

TEST_F(Purging, AReplicaThatIsBehindDoesNotAgree) {
  RestartBehind(kC);
  EXPECT_THAT(Inject(kA, kC, ConfirmPurge{key, 1}), IsAnswer<Failure>());
}

TEST_F(Purging, NoReplicaAgreesWhileTheKeyMoves) {
  ChooseKeyThatMovesFrom(kB);
  Withhold<Digests>(kAnyone, 3, [this] { return cluster.layout().phase == Phase::kCopying; });
  StartJoining(3);
  AwaitPhase(Phase::kCopying);
  Wait(1);
  EXPECT_THAT(Inject(kA, kC, ConfirmPurge{key, 1}), IsAnswer<Failure>());
}

TEST_F(Purging, NoReplicaAgreesWhileAMemberHasKeysToHandOver) {
  PretendAHandOverIsDue();
  EXPECT_THAT(Inject(kA, kC, ConfirmPurge{key, 1}), IsAnswer<Failure>());
}

TEST_F(Purging, TombstonesLeaveANodeOnlyOnceTheyAreDurable) {
  PretendAHandOverIsDue();
  Delete(kA, Put(kA, "gone"));
  cluster[kA].disk().Hang(SimulatedDisk::Calls::kAppends);
  Send(kA, WriteRequest{.key = key, .is_delete = true, .context = {{"elsewhere", 1}}});
  DropRules();
  const auto sent = Collect<ConfirmDelete>(kA, kAnyone);
  Wait(4);
  EXPECT_THAT(*sent, IsEmpty());
}

TEST_F(Purging, TombstonesThatWereJustPurgedAreNotTakenBack) {
  Delete(kA, Put(kA, "gone"));
  const Record tombstones = std::get<Record>(
      cluster.Ask(kA, ReadRequest{.key = key, .local = true, .view = View::kStored}));
  world.RunFor(2 * kGrace);
  Inject(kB, kA, StoreRecord{tombstones});
  EXPECT_EQ(StatusOf(kA).tombstones, 0);
}

}  // namespace
}  // namespace kindred::sim
