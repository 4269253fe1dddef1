#pragma once

#include <bitset>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/base/hash.h"
#include "core/layout/member_set.h"

namespace kindred {

// The replicas of each partition.
using Placement = std::vector<MemberSet>;

// A change of members passes through these, each a layout of its own. The next one is agreed only
// once every member has pulled from every other under the present one.
enum class Phase : uint8_t {
  kStable,
  kAnnounced,  // Nothing moves yet. A joining node links up, and earlier leftovers are dropped.
  kCopying,    // The joint placement is the placement to come. Its replicas catch up.
  kDraining,   // Reads have moved over. The joint placement is the old placement, whose replicas
               // hand over.
};

// Who the members are, and which of them keep each partition.
struct Layout {
  uint64_t number = 0;  // 0 until the node has founded or joined a cluster.
  uint64_t replicas = 0;
  // A member keeps its place for as long as it belongs. The id of a vacant place is empty.
  std::vector<std::string> members;
  MemberSet seated;  // The places that are not vacant.
  // The replicas that serve reads and coordinate writes.
  Placement placement;

  Phase phase = Phase::kStable;
  // While data moves, a write needs its quorum here too, so that a read finds it in either.
  Placement joint_placement;
  MemberSet joining;
  MemberSet leaving;
  MemberSet removed;  // Declared dead. They hold their places until their partitions have moved.
  // By member: the last layout that seated it or took partitions from it. A data directory from
  // before then holds keys that may have been deleted and purged without its knowledge.
  std::vector<uint64_t> renewed_in;

  // The first layout, which every founder works out alike from the same ids in any order.
  static Layout Found(std::vector<std::string> ids, size_t replicas);
  // That of a node that has yet to join: it keeps nothing.
  static Layout Outside(std::string id, size_t replicas);

  // Whether the parts fit together, as must be checked of a layout that a peer sent.
  bool IsSound() const;

  std::optional<Member> Find(std::string_view id) const;
  MemberSet everyone() const { return seated; }
  MemberSet active() const { return seated - removed; }
  // How many copies each key has: fewer than `replicas` in a small cluster.
  size_t copies() const { return placement.front().size(); }
  // All that get the partition's writes.
  MemberSet WriteReplicasOf(Partition partition) const {
    return joint_placement.empty() ? placement[partition]
                                   : placement[partition] | joint_placement[partition];
  }
  // Whether some layout came between `earlier` and this one.
  bool Skips(const Layout& earlier) const { return earlier.number + 1 < number; }
  // The partitions whose writes the member gets.
  std::bitset<kPartitions> PartitionsOf(Member member) const;
  // Whether the member is in the last phase of leaving, after which it is no member.
  bool IsHandingOver(Member member) const {
    return phase == Phase::kDraining && leaving.Has(member);
  }
  bool IsMoving(Partition partition) const {
    return !joint_placement.empty() && joint_placement[partition] != placement[partition];
  }
  // The ids, for a message: "n1, n2".
  std::string Describe(MemberSet set) const;

  bool operator==(const Layout&) const = default;
};

inline size_t MajorityOf(size_t count) { return count / 2 + 1; }

}  // namespace kindred
