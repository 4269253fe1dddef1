#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/store/disk.h"

namespace kindred::server {

// The changes to the index that no table file has yet. They are sorted only when a listing or a
// write-back needs them, which is far cheaper than RocksDB's memtable. Not thread-safe.
class PendingIndex {
 public:
  // They override those given before.
  void Add(std::vector<IndexChange> changes);
  void Clear() { *this = {}; }

  // These two give the latest change to each name, in order.
  const std::vector<IndexChange>& All();
  // Of the names from `start` on that begin with `prefix`, until `limit` are present.
  std::vector<const IndexChange*> From(const std::string& start, std::string_view prefix,
                                       size_t limit);

 private:
  void SortIn();

  // Each overrides those above it. `recent_` is kept small, so that adding to it is cheap.
  std::vector<IndexChange> settled_;
  std::vector<IndexChange> recent_;
  std::vector<IndexChange> unsorted_;
};

}  // namespace kindred::server
