#include "core/layout.h"

#include <algorithm>
#include <utility>

#include "core/check.h"
#include "core/limits.h"

namespace kindred {

Layout Layout::Found(std::vector<std::string> ids, size_t replicas) {
  Check(!ids.empty() && ids.size() <= kMaxMembers && replicas > 0, "a cluster has 1 to 64 members");
  std::ranges::sort(ids);
  Layout layout{.number = 1, .replicas = replicas, .members = std::move(ids)};
  const size_t size = layout.members.size();
  layout.placement.resize(kPartitions);
  for (size_t partition = 0; partition < kPartitions; ++partition) {
    for (size_t copy = 0; copy < std::min(replicas, size); ++copy) {
      layout.placement[partition].Add(static_cast<Member>((partition + copy) % size));
    }
  }
  return layout;
}

std::optional<Member> Layout::Find(std::string_view id) const {
  const auto found = std::ranges::find(members, id);
  if (found == members.end()) return std::nullopt;
  return static_cast<Member>(found - members.begin());
}

MemberSet Layout::everyone() const {
  return MemberSet::FromBits(~uint64_t{0} >> (kMaxMembers - members.size()));
}

std::string Layout::Describe(MemberSet set) const {
  std::string text;
  for (const Member member : set) text += (text.empty() ? "" : ", ") + members[member];
  return text;
}

}  // namespace kindred
