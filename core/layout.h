#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/hash.h"
#include "core/member_set.h"

namespace kindred {

// Who the members are, and which of them keep each partition.
struct Layout {
  uint64_t number = 0;  // 0 until a cluster is founded.
  uint64_t replicas = 0;
  std::vector<std::string> members;
  std::vector<MemberSet> placement;  // By partition.

  // The first layout, which every founder works out alike from the same ids in any order.
  static Layout Found(std::vector<std::string> ids, size_t replicas);

  std::optional<Member> Find(std::string_view id) const;
  MemberSet everyone() const;
  // How many copies each key has: fewer than `replicas` in a small cluster.
  size_t copies() const { return placement.front().size(); }
  // The ids, for a message: "n1, n2".
  std::string Describe(MemberSet set) const;

  bool operator==(const Layout&) const = default;
};

inline size_t MajorityOf(size_t count) { return count / 2 + 1; }

}  // namespace kindred
