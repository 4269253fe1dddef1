#pragma once

#include <rocksdb/db.h>

#include <string>
#include <string_view>
#include <vector>

#include "core/store/disk.h"

// Replaces a damaged database with a new one that holds the same.
//
// A compaction cannot get past a bad block, and dropping its table would uncover older records. So
// all is copied, with other replicas' records for those that cannot be read. The copy is used only
// if it matches the checkpoint's hash tree. Then nothing was lost and nothing comes back, and the
// rest of the node need not know.
//
// The copy is made in a folder inside the old one, which may be a file system of its own. That
// folder's name says what a start has to do after a crash:
//
//   rebuilding/   unfinished; discard it
//   rebuilt/      whole and durable; remove the old files
//   arriving/     the old files are gone; move these into their place
namespace kindred::server {

struct RebuildSources {
  std::string_view checkpoint;  // Empty if there has been no write-back.
  std::string_view spacer;
  const std::vector<Record>& copies;
  const std::vector<std::string>& recent_keys;
};

// Makes rebuilding/, unless something is lacking.
Result<Lacking> WriteRebuilt(rocksdb::DB& db, const RebuildSources& sources);
rocksdb::Status CommitRebuild(rocksdb::Env& env, const std::string& path);
// Puts a committed rebuild in place, if there is one. Requires that the database is closed.
rocksdb::Status FinishRebuild(rocksdb::Env& env, const std::string& path);
bool IsRebuildHalfInPlace(rocksdb::Env& env, const std::string& path);
void DiscardUnfinishedRebuild(rocksdb::Env& env, const std::string& path);

}  // namespace kindred::server
