#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace kindred::ops {

// The cluster as one node's `status` shows it.
struct ClusterStatus {
  struct Member {
    std::string id;
    std::string state;
  };
  struct Change {
    std::string kind;
    std::string node_id;
    uint64_t done = 0;
    uint64_t total = 0;
  };

  explicit ClusterStatus(std::string_view status);

  // How many nodes hold each key.
  uint64_t Copies() const;
  // Empty for a node that is no member.
  std::string_view StateOf(std::string_view id) const;
  std::vector<std::string> Down() const;

  uint64_t replicas = 0;
  uint64_t keys_held = 0;  // By that node, deleted ones included.
  std::vector<Member> members;
  std::optional<Change> change;
};

}  // namespace kindred::ops
