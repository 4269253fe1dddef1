#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <optional>
#include <string>
#include <vector>

#include "core/state/environment.h"

namespace kindred {

// The node's vector clock and hybrid logical clock. A reading must be durable before a client sees
// it.
class NodeClocks {
 public:
  NodeClocks(const Environment& env, Writable<NodeVector> vector, Writable<Stamp> hlc);

  const NodeVector& vector() const { return *vector_; }
  void TickVector();
  void ReceiveVector(const NodeVector& remote);
  // Gives each name an entry, without ticking.
  void AddNames(const NodeVector& names);
  // Why a client may not have the node receive `remote`.
  std::optional<Error> CheckInput(const NodeVector& remote) const;

  Stamp hlc() const { return *hlc_; }
  Stamp TickHlc();
  void ReceiveHlc(Stamp remote);
  // The same for the batches between peers. Those begin before the node can know that its wall
  // clock is wrong, and an HLC that had followed it ahead could never come back.
  Stamp TickPeerHlc();
  void ReceivePeerHlc(Stamp remote);
  // Whether `remote` would pull the clock further past the wall clock than is allowed.
  bool IsTooFarAhead(Stamp remote) const;
  // Why a client may not have the node receive `remote`.
  std::optional<Error> CheckInput(Stamp remote) const;

 private:
  WallTime ComparedTime() const { return env_.has_compared_clocks ? env_.now.wall : WallTime(); }
  uint64_t& CounterOf(const std::string& name);

  const Environment& env_;
  Writable<NodeVector> vector_;
  Writable<Stamp> hlc_;
  boost::unordered_flat_map<std::string, size_t> places_;  // In vector(), by name.
};

}  // namespace kindred
