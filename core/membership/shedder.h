#pragma once

#include <string>
#include <vector>

#include "core/peers/links.h"
#include "core/store/store.h"

namespace kindred {

// Drops strays: the keys of partitions that this node no longer keeps. It works a page at a time,
// and finds what is left from the hash tree, so a crash loses nothing but its place.
//
// A change ends only after the new replicas have pulled from the old ones, so strays are normally
// safe to drop. The exception is a wiped founder that took writes before it learned of later
// layouts: it first stores each of its strays on all the key's replicas.
class Shedder {
 public:
  Shedder(Environment& env, Store& store, Links& links) : env_(env), store_(store), links_(links) {}

  size_t CountStrayPartitions() const;
  bool HoldsAnyStrays() const { return CountStrayPartitions() > 0; }
  // Begins a sweep if one is needed.
  void Tick();

 private:
  bool IsStray(Partition partition) const {
    return !env_.layout().KeepersOf(partition).Has(env_.self);
  }
  bool HoldsStrays(Partition partition) const;
  void ListPage();
  void Shed(const HashedKey& key, const Record& record);
  void HandOver(const HashedKey& key, const Record& record);
  void Settle();
  void EndSweep();

  Environment& env_;
  Store& store_;
  Links& links_;

  bool active_ = false;
  Partition partition_ = 0;
  std::string after_;
  size_t pending_ = 0;
};

}  // namespace kindred
