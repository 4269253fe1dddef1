// What a node gives out, any node takes back.

#include "tests/sim/scenario.h"

namespace kindred::sim {
namespace {

class LoneNames : public Scenario {
 protected:
  LoneNames() : Scenario(1, /*spares=*/1) {}

  VersionVector Send(const std::string& value, const VersionVector& context = {}) {
    const WriteRequest write{.key = key, .value = value, .context = context, .sender = "c1"};
    return std::get<Written>(cluster.Ask(kA, write)).vector;
  }
  Record Export() {
    return std::get<Record>(cluster.Ask(kA, ReadRequest{.key = key, .view = View::kStored}));
  }
  MergeOutcome RestoreFrom(const Record& backup) {
    return std::get<Merged>(cluster.Ask(kA, MergeRequest{.record = backup, .past_limits = true}))
        .outcome;
  }
  void StartEmpty() {
    Wipe(kA);
    cluster.Boot(kA);
  }
};

TEST_F(LoneNames, AKeyThatHasSeenManyCrashesIsRestoredAndItsContextTaken) {
  for (int crash = 0; crash < 35; ++crash) {
    for (int sibling = 0; sibling < 64; ++sibling) Put(kA, "sibling");
    Put(kA, "merged", ContextOf(Get(kA).versions()));
    cluster[kA].Crash();
    cluster.Boot(kA);
  }
  const Record backup = Export();
  const VersionVector context = ContextOf(backup.versions());
  ASSERT_EQ(context.size(), 2240);

  StartEmpty();
  EXPECT_EQ(RestoreFrom(backup), MergeOutcome::kAdded);
  StartEmpty();
  Put(kA, "next", context);
  EXPECT_EQ(RestoreFrom(backup), MergeOutcome::kSuperseded);
}

TEST_F(LoneNames, SendersAreNamedUntilTheNodeMayHaveForgottenSomething) {
  const VersionVector first = Send("x");
  EXPECT_EQ(first, (VersionVector{{"c1", 1}}));
  cluster.Stop(kA);
  const DiskImage copy = cluster[kA].disk().image();
  cluster.Boot(kA);
  const VersionVector y = Send("y", first);
  EXPECT_EQ(y, (VersionVector{{"c1", 2}}));

  cluster.Stop(kA);
  cluster[kA].disk().image() = copy;
  cluster[kA].options().new_incarnation = true;
  cluster.Boot(kA);
  Send("z", first);
  Send("after y", y);
  ExpectEverywhere({"after y", "z"});
}

TEST_F(LoneNames, TwoStoresThatSawOneSenderKeepBothValues) {
  for (const bool is_ours_longer : {false, true}) {
    StartEmpty();
    Send("theirs", is_ours_longer ? VersionVector() : Send("their first"));
    const Record backup = Export();
    StartEmpty();
    const VersionVector ours = Send("ours", is_ours_longer ? Send("our first") : VersionVector());

    EXPECT_EQ(Merge(backup, Export()).version_count(), 2);  // As in a hand-over.
    EXPECT_EQ(RestoreFrom(backup), MergeOutcome::kAdded);
    Send("unaware", ours);
    ExpectEverywhere({"ours", "theirs", "unaware"});
    Send("merged", ContextOf(Get(kA).versions()));
    ExpectEverywhere({"merged"});
  }
}

TEST_F(LoneNames, ABareContextStillServesAfterTheNodeHasGainedAPeer) {
  const VersionVector saved = Send("old");
  cluster[kB].options().join = "n1";
  cluster.Boot(kB);
  Wait(20);
  ASSERT_EQ(cluster.ReplicasOf(key).size(), 2);
  EXPECT_FALSE(std::get<Watched>(cluster.Ask(kB, WatchRequest{key, saved, Duration(100)})).changed);
  Put(kB, "new", saved);
  ExpectEverywhere({"new"});
}

}  // namespace
}  // namespace kindred::sim
