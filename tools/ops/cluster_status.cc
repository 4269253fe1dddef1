#include "tools/ops/cluster_status.h"

#include <algorithm>

#include "protocol/text/json_text.h"
#include "tools/cli/client.h"

namespace kindred::ops {
namespace {

std::string TextOf(std::string_view object, std::string_view name) {
  return cli::Unquote(cli::Field(object, name));
}

uint64_t CountOf(std::string_view object, std::string_view name) {
  return protocol::DecodeJsonCount(cli::Field(object, name)).value_or(0);
}

}  // namespace

ClusterStatus::ClusterStatus(std::string_view status)
    : replicas(CountOf(status, "replicas")),
      keys_held(CountOf(status, "keys") + CountOf(status, "tombstones")) {
  for (protocol::JsonItems items(cli::Field(status, "members")); items.Next();) {
    members.push_back({TextOf(items.value(), "id"), TextOf(items.value(), "state")});
  }
  if (const std::string_view json = cli::Field(status, "change"); json.starts_with('{')) {
    change = Change{TextOf(json, "kind"), TextOf(json, "node_id"), CountOf(json, "done"),
                    CountOf(json, "total")};
  }
}

uint64_t ClusterStatus::Copies() const {
  return std::max<uint64_t>(1, std::min<uint64_t>(replicas, members.size()));
}

std::string_view ClusterStatus::StateOf(std::string_view id) const {
  const auto member = std::ranges::find(members, id, &Member::id);
  return member == members.end() ? std::string_view() : member->state;
}

std::vector<std::string> ClusterStatus::Down() const {
  std::vector<std::string> down;
  for (const Member& member : members) {
    if (member.state == "down") down.push_back(member.id);
  }
  return down;
}

}  // namespace kindred::ops
