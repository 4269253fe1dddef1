#pragma once

#include <cstdint>
#include <optional>

#include "core/state/environment.h"

namespace kindred {

// Chooses the incarnation that this node's writes are named by.
//
// A node must never issue one counter twice for a key: the second write would look like the first,
// or older than its successors, and replicas would drop it unread. The node finds its last counter
// in its own copy of the key, so whenever it may have lost a copy, it takes a new random
// incarnation. Its next writes then have new names, and become siblings of the forgotten ones.
//
// Each new incarnation lengthens the vectors of the keys that are written under it. So after a
// clean stop the node keeps the last one, if every member vouches that the directory is the latest.
class Incarnations {
 public:
  Incarnations(const Environment& env, Writable<uint64_t> incarnation)
      : env_(env), incarnation_(incarnation), unvouched_(env.peers()) {}

  // The incarnation to write under, or nothing while it is worth waiting for members to vouch.
  std::optional<uint64_t> Choose();
  // It is committed no later than the first write under it.
  void TakeNew();

  // The member has this run on disk, and would notice if the node forgot it.
  void OnVouched(Member member) { unvouched_.Remove(member); }
  // A member remembers nothing of this node, and so could not have noticed a rollback.
  void OnNotRemembered();
  // `stayed` are the other members that have kept their places.
  void OnLayoutChanged(MemberSet stayed) { unvouched_ = unvouched_ & stayed; }

 private:
  const Environment& env_;
  Writable<uint64_t> incarnation_;
  MemberSet unvouched_;
  bool is_chosen_ = false;
};

}  // namespace kindred
