#include "core/identity/cluster_version.h"

#include <algorithm>
#include <string>

namespace kindred {

ClusterVersion::ClusterVersion(const Environment& env, Writable<ProtocolVersion> version,
                               Committer& committer, const Links& links)
    : env_(env), version_(version), committer_(committer), links_(links), before_(*version) {
  // A lone node has nobody to wait for, and its first commit comes before any write.
  if (env_.is_alone() && env_.layout().number != 0) {
    before_ = version_.Edit() = std::max(*version_, env_.options.newest_protocol);
  }
}

std::optional<Error> ClusterVersion::Require(ProtocolVersion needed) const {
  if (needed <= in_force()) return std::nullopt;
  MemberSet older;
  for (const Member member : links_.up()) {
    if (links_.OfferOf(member) < needed) older.Add(member);
  }
  const Layout& layout = env_.layout();
  const MemberSet down = env_.peers() - links_.up();
  std::string text = "this request needs cluster version " + std::to_string(needed) +
                     ", and the cluster has " + std::to_string(in_force());
  if (!older.empty()) text += "; upgrade " + layout.Describe(older);
  if (!down.empty()) text += "; start " + layout.Describe(down) + " with this release";
  if ((older | down).empty()) text += "; try again in a moment";
  return Error{ErrorCode::kUnavailable, text};
}

std::optional<Refusal> ClusterVersion::Screen(const std::string& id, ProtocolVersion offer) const {
  if (offer >= *version_) return std::nullopt;
  return Refusal{id + " speaks version " + std::to_string(offer) +
                     " of the peer protocol, and the cluster has moved on to version " +
                     std::to_string(*version_) + "; upgrade Kindred on that node",
                 /*is_final=*/true};
}

void ClusterVersion::OnAnnounced(ProtocolVersion version) {
  RaiseTo(std::min(version, env_.options.newest_protocol));
}

void ClusterVersion::RaiseIfAllAreReady() {
  if (env_.layout().number == 0 || links_.up() != env_.peers()) return;
  ProtocolVersion common = env_.options.newest_protocol;
  for (const Member member : env_.peers()) common = std::min(common, links_.OfferOf(member));
  RaiseTo(common);
}

void ClusterVersion::RaiseTo(ProtocolVersion version) {
  if (version <= *version_) return;
  before_ = in_force();
  version_.Edit() = version;
  stored_in_ = committer_.Sync();
  env_.reporter.Inform("every member speaks version " + std::to_string(version) +
                       " of the peer protocol; older nodes are refused from now on");
}

}  // namespace kindred
