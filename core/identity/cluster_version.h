#pragma once

#include <optional>

#include "core/peers/links.h"

namespace kindred {

// The newest version of the peer protocol that every member speaks, and so the abilities that the
// cluster has as a whole.
//
// Each link speaks the lower of its two ends' versions, which is enough for what concerns only
// those two. An ability that every member must have, such as a new kind of value, waits for the
// cluster's version. That rises once all members are up and have offered the new one. It is stored
// and never falls, and an older node is refused from then on, since it could meet data that it
// cannot read.
class ClusterVersion {
 public:
  ClusterVersion(const Environment& env, Writable<ProtocolVersion> version, Committer& committer,
                 const Links& links);

  // It counts only once it is durable, so that no crash lets an older node back in.
  ProtocolVersion in_force() const {
    return committer_.IsDurable(stored_in_) ? *version_ : before_;
  }
  // Error 11 for a request that needs a later version, with the members to upgrade.
  std::optional<Error> Require(ProtocolVersion needed) const;
  // Why a node that speaks no more than `offer` may not be a member.
  std::optional<Refusal> Screen(const std::string& id, ProtocolVersion offer) const;

  // A member's heartbeat has this version. A wiped or rolled-back node learns it again that way.
  void OnAnnounced(ProtocolVersion version);
  void RaiseIfAllAreReady();
  // A new directory has become part of a cluster, whose version it has yet to learn.
  void OnClusterAdopted() { before_ = version_.Edit() = kOldestProtocol; }

 private:
  void RaiseTo(ProtocolVersion version);

  const Environment& env_;
  Writable<ProtocolVersion> version_;
  Committer& committer_;
  const Links& links_;
  ProtocolVersion before_;
  CommitNumber stored_in_ = 0;
};

}  // namespace kindred
