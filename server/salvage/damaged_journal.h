#pragma once

#include <rocksdb/env.h>

#include <map>
#include <string>
#include <vector>

#include "core/store/disk.h"

namespace kindred::server {

// All that is intact in a journal, also past its bad entries.
struct DamagedJournal {
  // Changes nothing. Fails for a cause other than damage, such as a newer format.
  static Result<DamagedJournal> Read(rocksdb::Env& env, const std::string& path);

  std::map<CommitNumber, Commit> commits;
  bool has_files = false;
  // Each names a file and the byte at which entries that cannot be read begin.
  std::vector<std::string> bad_places;
  bool has_bad_end = false;  // One of those comes after the last commit.
};

}  // namespace kindred::server
