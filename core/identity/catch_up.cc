#include "core/identity/catch_up.h"

#include "core/base/check.h"

namespace kindred {

void CatchUp::FallBehind() {
  MemberSet sharers;
  for (Partition partition = 0; partition < kPartitions; ++partition) {
    const MemberSet write_replicas = env_.layout().WriteReplicasOf(partition);
    if (write_replicas.Has(env_.self)) sharers = sharers | write_replicas;
  }
  behind_.Edit() = (sharers & env_.peers()) | env_.state.disk_history->unmet;
  Check(!behind_->Has(env_.self), "a node is never behind itself");
  ++epoch_;
}

void CatchUp::OnCaughtUp(Member member) {
  Check(MustPullFrom(member), "a node catches up only with a member that it is behind");
  behind_.Edit().Remove(member);
  committer_.Sync();
  if (behind_->empty()) env_.reporter.Inform("caught up with every member");
}

}  // namespace kindred
