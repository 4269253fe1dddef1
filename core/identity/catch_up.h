#pragma once

#include <cstdint>

#include "core/store/committer.h"

namespace kindred {

// Keeps a node that has lost writes from counting toward `r`.
//
// A quorum read finds a quorum write because some replica took part in both. If that replica has
// since been wiped or rolled back, its answer would hide the write. So such a node is *behind* each
// member that it shares a partition with, until a pull from that member has run to its end. It
// takes writes meanwhile.
class CatchUp {
 public:
  CatchUp(const Environment& env, Writable<MemberSet> behind, Committer& committer)
      : env_(env), behind_(behind), committer_(committer) {}

  // The members that may hold writes which this node should have: those that it has to pull from,
  // and those that have not accepted it, which may still be writing to the directory that it
  // replaces.
  MemberSet behind() const { return *behind_ | env_.state.disk_history->awaited; }
  bool MustPullFrom(Member member) const { return behind_->Has(member); }
  // Whether this node's copy of the partition counts toward `r`.
  bool CanVote(Partition partition) const {
    const Layout& layout = env_.layout();
    const MemberSet write_replicas = layout.WriteReplicasOf(partition);
    // An old replica still answers the reads that began before reads moved to the new ones.
    const MemberSet voters =
        layout.phase == Phase::kDraining ? write_replicas : layout.placement[partition];
    return voters.Has(env_.self) && (behind() & write_replicas).empty();
  }
  // Grows each time that the node falls behind. A pull that began in an earlier epoch does not
  // count.
  uint64_t epoch() const { return epoch_; }

  void FallBehind();
  void OnCaughtUp(Member member);
  // `stayed` are the other members that have kept their places.
  void OnLayoutChanged(MemberSet stayed) { behind_.Edit() = *behind_ & stayed; }

 private:
  const Environment& env_;
  Writable<MemberSet> behind_;
  Committer& committer_;
  uint64_t epoch_ = 0;
};

}  // namespace kindred
