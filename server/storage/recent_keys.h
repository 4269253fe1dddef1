#pragma once

#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "core/store/disk.h"

namespace kindred::server {

// The keys that have appeared since the last write-back, which the database cannot list yet. A key
// that has gone again may still be among them.
//
// A commit only copies their bytes. They are put in order when a scan first asks, so a node that is
// never scanned never sorts them. Thread-safe; a scan does not hold up a commit.
class RecentKeys {
 public:
  void Add(const Commit& commit);
  // The database has all commits up to `through`.
  void Forget(CommitNumber through);
  std::vector<std::string> List(const KeyRange& range);

 private:
  struct Batch {
    CommitNumber commit = 0;
    std::string keys;  // Each as AppendText spells it.
  };

  // Requires `sorted_mutex_`.
  void SortIn();

  std::mutex sorted_mutex_;                     // Taken first.
  std::map<std::string, CommitNumber> sorted_;  // With the last commit in which each appeared.
  std::mutex unsorted_mutex_;
  std::vector<Batch> unsorted_;
};

}  // namespace kindred::server
