#include "core/layout/layout.h"

#include <algorithm>
#include <utility>

#include "core/base/check.h"
#include "core/base/limits.h"

namespace kindred {

Layout Layout::Found(std::vector<std::string> ids, size_t replicas) {
  Check(!ids.empty() && ids.size() <= kMaxMembers && replicas > 0, "a cluster has 1 to 64 members");
  std::ranges::sort(ids);
  const size_t size = ids.size();
  Layout layout{.number = 1,
                .replicas = replicas,
                .members = std::move(ids),
                .seated = MemberSet::FromBits(~uint64_t{0} >> (kMaxMembers - size)),
                .placement = Placement(kPartitions),
                .renewed_in = std::vector<uint64_t>(size, 1)};
  size_t next = 0;
  for (MemberSet& write_replicas : layout.placement) {
    while (write_replicas.size() < std::min(replicas, size))
      write_replicas.Add(static_cast<Member>(next++ % size));
  }
  return layout;
}

Layout Layout::Outside(std::string id, size_t replicas) {
  Layout layout = Found({std::move(id)}, replicas);
  layout.number = 0;
  layout.placement = Placement(kPartitions);
  return layout;
}

bool Layout::IsSound() const {
  if (number == 0 || members.size() > kMaxMembers || renewed_in.size() != members.size()) {
    return false;
  }
  MemberSet named;
  for (size_t i = 0; i < members.size(); ++i) {
    if (Find(members[i]) == i) named.Add(static_cast<Member>(i));
  }
  const auto is_whole = [this](const Placement& all) {
    const auto fits = [&](MemberSet set) {
      return !set.empty() && set.size() == all.front().size() && (set - seated).empty();
    };
    return all.size() == kPartitions && std::ranges::all_of(all, fits);
  };
  const bool is_moving = phase == Phase::kCopying || phase == Phase::kDraining;
  return named == seated && phase <= Phase::kDraining &&
         ((joining | leaving | removed) - seated).empty() && is_whole(placement) &&
         (is_moving ? is_whole(joint_placement) : joint_placement.empty());
}

std::optional<Member> Layout::Find(std::string_view id) const {
  const auto found = std::ranges::find(members, id);
  if (id.empty() || found == members.end()) return std::nullopt;
  return static_cast<Member>(found - members.begin());
}

std::bitset<kPartitions> Layout::PartitionsOf(Member member) const {
  std::bitset<kPartitions> partitions;
  for (Partition partition = 0; partition < kPartitions; ++partition) {
    partitions[partition] = WriteReplicasOf(partition).Has(member);
  }
  return partitions;
}

std::string Layout::Describe(MemberSet set) const {
  std::string text;
  for (const Member member : set& seated) text += (text.empty() ? "" : ", ") + members[member];
  return text;
}

}  // namespace kindred
