#pragma once

#include <gmock/gmock.h>

#include <chrono>
#include <iostream>
#include <string>
#include <vector>

#include "core/versions/siblings.h"
#include "tests/sim/cluster.h"

namespace kindred::sim {

// A scripted run on a simulated cluster whose keys have three replicas.
class Scenario : public testing::Test {
 protected:
  static constexpr size_t kA = 0;
  static constexpr size_t kB = 1;
  static constexpr size_t kC = 2;
  static constexpr Duration kGrace = std::chrono::seconds(30);
  static constexpr uint64_t kSeed = 1;

  explicit Scenario(size_t founders = 3, size_t spares = 0)
      : cluster(world, founders, {.tombstone_grace = kGrace}, spares) {}

  void SetUp() override { ASSERT_TRUE(cluster.Settle()); }
  void TearDown() override {
    if (HasFailure()) std::cout << "seed " << kSeed << '\n' << world.log();
  }

  Reply TryPut(size_t node, const std::string& value, const VersionVector& context = {},
               Quorum w = {}) {
    return cluster.Ask(node,
                       WriteRequest{.key = key, .quorum = w, .value = value, .context = context});
  }
  VersionVector Put(size_t node, const std::string& value, const VersionVector& context = {},
                    Quorum w = {}) {
    return std::get<Written>(TryPut(node, value, context, w)).vector;
  }
  VersionVector Delete(size_t node, const VersionVector& context, Quorum w = {}) {
    const WriteRequest request{.key = key, .quorum = w, .is_delete = true, .context = context};
    return std::get<Written>(cluster.Ask(node, request)).vector;
  }
  Reply TryGet(size_t node, Quorum r = {}) { return cluster.Ask(node, ReadRequest{key, r}); }
  Record Get(size_t node, Quorum r = {}) { return std::get<Record>(TryGet(node, r)); }
  Record CopyOn(size_t node) {
    return std::get<Record>(cluster.Ask(node, ReadRequest{.key = key, .local = true}));
  }
  Status StatusOf(size_t node) { return cluster[node].node()->GetStatus(); }

  void Wait(int seconds) { world.RunFor(std::chrono::seconds(seconds)); }
  // Long enough for both sides to notice.
  void Isolate(size_t node) {
    cluster.Split(MemberSet::Of(static_cast<Member>(node)));
    Wait(4);
  }
  void Heal() {
    cluster.network().Heal();
    Wait(10);
  }
  // Leaves it off.
  void Wipe(size_t node) {
    cluster[node].Crash();
    cluster[node].disk().image() = {};
  }

  void ExpectEverywhere(const std::vector<std::string>& values) {
    for (const Member replica : cluster.ReplicasOf(key)) {
      EXPECT_EQ(ValuesOf(CopyOn(replica)), values) << "on " << cluster[replica].id();
    }
  }

  World world{kSeed, /*keeps_log=*/true};
  Cluster cluster;
  std::string key = "k";
};

class ScenarioOfFive : public Scenario {
 protected:
  ScenarioOfFive() : Scenario(5) {}

  // A node that is no replica of the key.
  size_t Outsider() { return *(MemberSet::FromBits(0b11111) - cluster.ReplicasOf(key)).begin(); }
};

inline auto IsError(ErrorCode code, const std::string& part = "") {
  return testing::VariantWith<Error>(testing::AllOf(
      testing::Field(&Error::code, code), testing::Field(&Error::text, testing::HasSubstr(part))));
}

}  // namespace kindred::sim
