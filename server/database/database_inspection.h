#pragma once

#include <rocksdb/env.h>

#include <optional>
#include <string>
#include <string_view>
#include <vector>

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

// The names of the table files in the database at `path`.
Result<std::vector<std::string>> TablesIn(rocksdb::Env& env, const std::string& path);

// Each gives an error if that part of the database is in a format that this build cannot read.
// Such a database is not damaged, and must not be treated as if it were.
std::optional<Error> FindNewerTable(rocksdb::Env& env, const std::string& path);
// `status` is that of opening the database.
std::optional<Error> NewerManifestIn(const rocksdb::Status& status, const std::string& path);
std::optional<Error> NewerCheckpointIn(std::string_view bytes, const std::string& path);

}  // namespace kindred::server
