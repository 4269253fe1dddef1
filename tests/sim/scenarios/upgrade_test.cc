// Clusters of mixed releases, and restarts under load.

#include "tests/sim/scenario.h"

namespace kindred::sim {
namespace {

using testing::HasSubstr;

class Upgrade : public Scenario {
 protected:
  static constexpr size_t kD = 3;

  Upgrade() : Scenario(3, 1) {
    for (size_t i = 0; i < cluster.size(); ++i) cluster[i].options().newest_protocol = 1;
  }

  void Restart(size_t node, ProtocolVersion version) {
    cluster.Stop(node);
    cluster[node].options().newest_protocol = version;
    cluster.Boot(node);
    Wait(2);
  }
  std::string WhatVersion2Needs(size_t node) {
    return cluster[node].node()->cluster_version().Require(2).value_or(Error()).text;
  }
};

TEST_F(Upgrade, AnAbilityWaitsForEveryMemberAndNamesThoseToUpgrade) {
  Restart(kA, 2);
  EXPECT_THAT(WhatVersion2Needs(kA), HasSubstr("upgrade n2, n3"));
  Restart(kB, 2);
  cluster.Stop(kC);
  Wait(2);
  EXPECT_THAT(WhatVersion2Needs(kA), HasSubstr("start n3"));
  EXPECT_EQ(StatusOf(kA).cluster_version, 1);

  cluster[kC].options().newest_protocol = 2;
  ASSERT_TRUE(cluster.Settle());
  Wait(1);
  for (const size_t node : {kA, kB, kC}) EXPECT_EQ(WhatVersion2Needs(node), "");
}

TEST_F(Upgrade, TheVersionOutlivesACrashAndKeepsOlderNodesOut) {
  for (const size_t node : {kA, kB, kC}) Restart(node, 2);
  for (const size_t node : {kA, kB, kC}) cluster[node].Crash();
  cluster.Boot(kA);
  EXPECT_EQ(StatusOf(kA).cluster_version, 2);

  Wipe(kC);
  cluster[kC].options().newest_protocol = 1;
  cluster[kD].options().join = "n1";
  cluster.Boot(kC);
  cluster.Boot(kD);
  Wait(3);
  EXPECT_TRUE(cluster[kC].halted_for("upgrade Kindred"));
  EXPECT_TRUE(cluster[kD].halted_for("upgrade Kindred"));
}

TEST(UpgradeFromOneNode, AWipedFirstNodeDoesNotTurnItsOlderMembersAway) {
  World world(1, /*keeps_log=*/false);
  Cluster cluster(world, 1, {.newest_protocol = 1}, /*spares=*/1);
  cluster[1].options().join = "n1";
  cluster.Boot(0);
  cluster.Boot(1);
  world.RunFor(std::chrono::seconds(5));
  cluster[0].Crash();
  cluster[0].disk().image() = {};
  cluster[0].options().newest_protocol = 2;
  cluster.Boot(0);
  world.RunFor(std::chrono::seconds(3));
  ASSERT_TRUE(cluster.Settle());
  EXPECT_FALSE(cluster[1].was_halted());
  EXPECT_EQ(cluster[0].node()->GetStatus().cluster_version, 1);
}

TEST_F(ScenarioOfFive, NoForwardedWriteFailsOrIsReorderedWhileItsReplicasRestartInTurn) {
  const size_t outsider = Outsider();
  std::vector<std::string> errors;
  size_t sent = 0;
  bool is_over = false;
  const std::function<void()> send = [&] {
    const WriteRequest write{.key = key, .overwrite = true, .value = std::to_string(++sent)};
    cluster[outsider].Submit({{write, [&errors](const Reply& reply) {
                                 if (const auto* error = std::get_if<Error>(&reply))
                                   errors.push_back(error->text);
                               }}});
    if (!is_over) world.After(Duration(20), send);
  };
  send();
  for (int round = 0; round < 5; ++round) {
    for (const Member replica : cluster.ReplicasOf(key)) {
      cluster.Stop(replica);
      ASSERT_TRUE(cluster.Settle());
    }
  }
  is_over = true;
  Wait(5);
  EXPECT_THAT(errors, testing::IsEmpty());
  ExpectEverywhere({std::to_string(sent)});
}

}  // namespace
}  // namespace kindred::sim
