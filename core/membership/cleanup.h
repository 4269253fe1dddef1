#pragma once

#include <string>

#include "core/peers/fan_out.h"
#include "core/store/index_sweep.h"

namespace kindred {

// Drops unowned keys: the keys of partitions that this node no longer keeps. It works a page at a
// time, and finds what is left from the hash tree, so a crash loses nothing but its place.
//
// A change ends only after the new replicas have pulled from the old ones, so unowned keys are
// normally safe to drop. The exception is a wiped founder that took writes before it learned of
// later layouts: it first stores each of its unowned keys on all the key's replicas.
class Cleanup {
 public:
  Cleanup(const Environment& env, Writable<UnownedKeys> unowned_keys, Store& store, Links& links)
      : env_(env), unowned_keys_(unowned_keys), store_(store), links_(links), sweep_(env, store) {}

  // The node has given up partitions, and their new replicas have pulled from it.
  void OnPartitionsLost();
  // The node took writes under a layout that was out of date, so their replicas may lack them.
  void OnWroteUnderOldLayout() { unowned_keys_.Edit() = UnownedKeys::kUnconfirmed; }

  size_t CountUnownedPartitions() const;
  bool HoldsAnyUnownedKeys() const { return CountUnownedPartitions() > 0; }
  // Begins a sweep if one is needed.
  void Tick();

 private:
  bool IsUnowned(Partition partition) const {
    return !env_.layout().WriteReplicasOf(partition).Has(env_.self);
  }
  bool HoldsUnownedKeys(Partition partition) const;

  // The steps of one pass over the partitions, in their order.
  void SweepFrom(Partition partition);
  void Visit(const std::string& name, IndexSweep::Finished finished);
  void HandOver(const Record& record, IndexSweep::Finished finished);
  void DropIfUnchanged(const Record& record, uint64_t layout, IndexSweep::Finished finished);
  void EndPass();

  const Environment& env_;
  Writable<UnownedKeys> unowned_keys_;
  Store& store_;
  Links& links_;

  IndexSweep sweep_;
  bool active_ = false;
};

}  // namespace kindred
