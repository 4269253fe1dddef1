#pragma once

#include <cstdint>
#include <vector>

#include "core/peers/control_message.h"
#include "core/store/committer.h"

namespace kindred {

// The present layout, with the addresses at which others can reach its members.
ClusterView ViewOf(const Environment& env);

// Whether what the sender remembers of members can be believed.
//
// No layout takes effect without every member's vote, so a member that has kept its directory is
// at most one layout behind. One that is further behind was wiped or rolled back. Since its layout,
// a member may have left and another node joined under the same id, and its memories of the first
// would wrongly accuse the second of a rollback.
inline bool HasCurrentMemories(const Hello& hello, const Layout& layout) {
  return hello.cluster.layout.number + 1 >= layout.number;
}

// What this node remembers of each member: where to dial it, and how far it has got. A Hello gives
// the latter back to the member, whose RollbackDetector judges it.
class PeerDirectory {
 public:
  // Takes the addresses in the options.
  PeerDirectory(const Environment& env, Writable<std::vector<PeerHistory>> peers,
                const Committer& committer);

  Hello MakeHello(Member to) const;
  // Takes over what the sender knows, so that the cluster does not forget it when the sender is
  // wiped. Returns whether there was anything new.
  bool LearnFrom(const Hello& hello);

  // Two members that have both moved find each other through a third, which has links to both.
  std::vector<Sighting> SightingsOf(MemberSet members) const;
  void LearnMove(const Sighting& sighting, MemberSet unreached);

  void RememberPosition(Member member, const CommitPosition& position);
  void RememberFormerDisk(Member member, uint64_t disk);
  void RememberUnownedKeys(Member member, UnownedKeys unowned_keys);
  // A key is being purged whose tombstones the member, which may be this node, has held since that
  // position. A copy of its directory from before then could bring the key back.
  void RememberPurge(Member member, const CommitPosition& position);

  // The members that last said UnownedKeys::kUnconfirmed.
  MemberSet with_unconfirmed_keys() const { return with_unconfirmed_keys_; }

  // Follows the change from `last`, in which this node had the place `last_self`, to `cluster`.
  void OnLayoutChanged(const Layout& last, Member last_self, const ClusterView& cluster,
                       MemberSet stayed);

 private:
  bool LearnSendersAddress(const Hello& hello);
  void LearnMissingAddresses(const ClusterView& cluster);
  bool LearnPurges(const Hello& hello);

  const Environment& env_;
  Writable<std::vector<PeerHistory>> peers_;  // By member.
  const Committer& committer_;
  MemberSet with_unconfirmed_keys_;
  // All that is known of their purges came from Hellos of this run.
  MemberSet with_purges_by_hearsay_;
};

}  // namespace kindred
