#include "tests/sim/scenario.h"

namespace kindred::sim {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

class Scrub : public Scenario {
 protected:
  // With a cold cache.
  void DamageTheKeyOn(size_t node) {
    cluster.Stop(node);
    cluster.Boot(node);
    Wait(2);
    cluster[node].disk().DamageARecord();
  }
  Scrubbed ScrubNow(size_t node) { return std::get<Scrubbed>(cluster.Ask(node, ScrubRequest{})); }
};

TEST_F(Scrub, RepairsFromTheOtherReplicas) {
  Put(kA, "kept", {}, Replicas(3));
  EXPECT_THAT(ScrubNow(kA).damage, IsEmpty());
  DamageTheKeyOn(kA);
  const Scrubbed scrubbed = ScrubNow(kA);
  EXPECT_EQ(scrubbed.damage.size(), 1);
  EXPECT_EQ(scrubbed.unrepaired, "");
  ExpectEverywhere({"kept"});
}

TEST_F(Scrub, AFailedReadIsAnsweredByTheOthersAndSetsOffARepair) {
  Put(kA, "kept", {}, Replicas(3));
  DamageTheKeyOn(kA);
  EXPECT_THAT(ValuesOf(Get(kA)), ElementsAre("kept"));
  Wait(2);
  EXPECT_EQ(StatusOf(kB).members[kA].ailment, Ailment::kNone);
  ExpectEverywhere({"kept"});
}

TEST_F(Scrub, ADamagedNodeThatIsCutOffSaysSoAndRepairsItselfLater) {
  Put(kA, "kept", {}, Replicas(3));
  DamageTheKeyOn(kA);
  Isolate(kA);
  EXPECT_THAT(ScrubNow(kA).unrepaired, HasSubstr("needs copies from n2, n3"));
  EXPECT_TRUE(StatusOf(kA).damaged);
  Heal();
  EXPECT_FALSE(StatusOf(kA).damaged);
  ExpectEverywhere({"kept"});
}

TEST_F(Scrub, RunsByItselfAtItsInterval) {
  Put(kA, "kept", {}, Replicas(3));
  cluster[kA].options().scrub_interval = std::chrono::seconds(20);
  DamageTheKeyOn(kA);
  Wait(15);
  EXPECT_EQ(cluster[kA].node()->counters().rebuilds, 0);
  Wait(5);
  EXPECT_EQ(cluster[kA].node()->counters().rebuilds, 1);
}

}  // namespace
}  // namespace kindred::sim
