#include "core/replication/quorums.h"

namespace kindred {

MemberSet Quorums::WritersAmong(MemberSet replicas) const {
  return replicas & (links_.up() | MemberSet::Of(env_.self));
}

MemberSet Quorums::ReadersAmong(MemberSet replicas) const {
  MemberSet readers;
  for (const Member member : WritersAmong(replicas)) {
    if ((BehindOf(member) & replicas).empty()) readers.Add(member);
  }
  return readers;
}

QuorumTracker Quorums::ForRead(MemberSet replicas, size_t needed) const {
  QuorumTracker tracker(replicas, needed);
  MarkThoseDown(tracker);
  for (const Member member : tracker.undecided() - ReadersAmong(replicas)) {
    tracker.MarkFailed(
        member, "has yet to catch up from " + env_.layout().Describe(BehindOf(member) & replicas));
  }
  return tracker;
}

QuorumTracker Quorums::ForWrite(Partition partition, Quorum quorum) const {
  const Layout& layout = env_.layout();
  const MemberSet replicas = layout.placement[partition];
  QuorumTracker tracker(replicas, CountAmong(quorum, replicas.size()));
  if (layout.IsMoving(partition)) {
    const MemberSet joint_replicas = layout.joint_placement[partition];
    tracker.AlsoNeed(joint_replicas, CountAmong(quorum, joint_replicas.size()));
  }
  MarkThoseDown(tracker);
  return tracker;
}

void Quorums::MarkThoseDown(QuorumTracker& tracker) const {
  for (const Member member : tracker.undecided() - links_.up() - MemberSet::Of(env_.self)) {
    tracker.MarkFailed(member, links_.ExplainDown(member));
  }
}

}  // namespace kindred
