#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "core/peers/control_message.h"
#include "core/state/environment.h"

namespace kindred {

// Tells this cluster from another whose members have the same ids, so that a wrong address never
// merges the data of two. A cluster is known by the random ids of its founders' first directories.
class ClusterIdentity {
 public:
  ClusterIdentity(const Environment& env, Writable<std::vector<uint64_t>> founding_disks);

  // Whether the directory has had no word from that cluster as a whole, and so holds nothing but
  // the writes that it took itself.
  bool IsNewTo(const ClusterView& cluster) const;
  // Whether this node is a cluster of one only because it was wiped, and is to go back to the
  // sender's cluster with the writes that it has taken since.
  bool IsClaimedBy(const Hello& hello) const;
  bool IsOtherCluster(const ClusterView& cluster) const;
  // Why the sender of `hello` cannot be a member of this cluster.
  std::optional<Refusal> Screen(const Hello& hello) const;

  // Fills in the founders that this node has not met. Returns whether it lacked any.
  bool LearnFounders(const ClusterView& cluster);
  // A new directory takes the identity of the cluster whose layout it has installed.
  void Adopt(const ClusterView& cluster);

 private:
  bool is_blank() const;

  const Environment& env_;
  Writable<std::vector<uint64_t>> founding_disks_;  // By founder; 0 for one that is not known yet.
};

}  // namespace kindred
