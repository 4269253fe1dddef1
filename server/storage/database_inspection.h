#pragma once

#include <rocksdb/env.h>

#include <string>

#include "core/store/disk.h"

namespace kindred::server {

struct Inspection {
  Recovered checkpoint;
  std::string manifest_path;
  // The newest table that the manifest does not list, and the last commit in it. Either its
  // write-back was interrupted, or the manifest has lost its end, which RocksDB does not report.
  std::string unlisted_table;
  CommitNumber unlisted_through = 0;
};

// Reads a Database that is not open, and changes nothing. An error names the damaged file.
Result<Inspection> InspectDatabase(rocksdb::Env& env, const std::string& path);

}  // namespace kindred::server
