// The attempts at one write are one write.

#include "tests/sim/scenario.h"

namespace kindred::sim {
namespace {

class Attempts : public Scenario {
 protected:
  VersionVector Attempt(size_t node, Duration ttl, Quorum w = {Quorum::Kind::kAll}) {
    const WriteRequest write{.key = key, .quorum = w, .value = "v", .write_id = "id", .ttl = ttl};
    return std::get<Written>(cluster.Ask(node, write)).vector;
  }

  static constexpr Duration kMinute{60'000};
};

TEST_F(Attempts, AContextFromBeforeARetryCoversIt) {
  for (const size_t retried_through : {kA, kB}) {
    key += "'";
    Attempt(kA, kMinute);
    const VersionVector read = ContextOf(Get(kC).versions());
    Attempt(retried_through, kMinute);
    Attempt(kC, kMinute);
    EXPECT_EQ(CopyOn(kA).version_count(), 1);
    Delete(kB, read, Replicas(3));
    ExpectEverywhere({});
  }
}

TEST_F(Attempts, ARetryCountsItsTtlAfresh) {
  const VersionVector first = Attempt(kA, kMinute);
  Wait(40);
  Attempt(kB, kMinute);
  Wait(40);
  ExpectEverywhere({"v"});
  Put(kC, "next", first, Replicas(3));
  ExpectEverywhere({"next"});
}

TEST_F(Attempts, AContextFromOneSideOfASplitCoversTheOtherSides) {
  Isolate(kC);
  const VersionVector first = Attempt(kA, kMinute, Replicas(1));
  Wait(30);
  Attempt(kC, kMinute, Replicas(1));
  Heal();
  Wait(30);  // Past the first one's deadline.
  Delete(kB, first, Replicas(3));
  ExpectEverywhere({});
}

TEST_F(Attempts, ARenewalSparesASiblingAndIsSparedByIt) {
  const VersionVector first = Attempt(kA, kMinute);
  const VersionVector sibling = Put(kA, "sibling");
  Attempt(kA, kMinute);
  Put(kA, "its successor", sibling, Replicas(3));
  ExpectEverywhere({"its successor", "v"});
  Delete(kA, first, Replicas(3));
  ExpectEverywhere({"its successor"});
}

TEST_F(Attempts, HavingSeenTheFirstExpireIsNotHavingSeenTheRetry) {
  Attempt(kA, kMinute);
  Isolate(kC);
  Wait(40);
  Attempt(kC, kMinute, Replicas(1));
  Wait(20);
  const VersionVector blind = Put(kA, "blind");
  Heal();
  Put(kB, "next", blind, Replicas(3));
  ExpectEverywhere({"next", "v"});
}

}  // namespace
}  // namespace kindred::sim
