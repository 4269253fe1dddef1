#pragma once

#include <rocksdb/db.h>

#include <memory>
#include <optional>
#include <shared_mutex>
#include <string>
#include <vector>

#include "core/store/disk.h"
#include "server/database/background_failure.h"
#include "server/database/ingestion_guard.h"
#include "server/database/pending_index.h"
#include "server/database/space_reclaimer.h"

namespace kindred::server {

inline constexpr char kIndexPrefix = 'i';
inline constexpr char kRecordPrefix = 'k';
inline constexpr std::string_view kCheckpointKey = "m";

// The RocksDB database of a data directory:
//
//   "i" name   nothing           the index
//   "k" key    Record::body()    the keys, in their own order
//   "l"        a count, zeros    a spacer, which begins with the database's dead bytes
//   "m"        the checkpoint    the node's state and hash tree as of the last write-back
//
// A write-back is one sorted table file, added whole or not at all. Thread-safe as Storage is.
class Database {
 public:
  // On a full disk an existing database opens for reading, until a Store finds room.
  static Result<std::unique_ptr<Database>> Open(rocksdb::Env& env, const std::string& path,
                                                std::string scratch_path, bool create);

  // The next List sees them, and the next Store makes them durable.
  void ChangeIndex(std::vector<IndexChange> changes) { pending_.Add(std::move(changes)); }
  // Reorders the records.
  std::optional<Error> Store(WriteBack& write_back);

  Result<Record> Load(std::string_view key);
  Result<std::vector<std::string>> List(const IndexQuery& query);
  Result<Page> Scan(const KeyRange& range);

 private:
  Database() = default;

  rocksdb::Status Reopen();
  // Takes the outcome of a change to the database.
  rocksdb::Status Note(rocksdb::Status status);
  // Requires `writable_`.
  void CountDeadBytes(uint64_t bytes);
  rocksdb::Status WriteTable(WriteBack& write_back, uint64_t dead_bytes,
                             uint64_t& checkpoint_offset);
  rocksdb::Status WaitForCompaction();

  std::string path_;
  std::string scratch_path_;
  std::shared_ptr<IngestionGuard> guard_;
  std::shared_ptr<BackgroundFailure> background_ = std::make_shared<BackgroundFailure>();
  std::shared_ptr<SpaceReclaimer> reclaimer_ = std::make_shared<SpaceReclaimer>();
  uint64_t uncounted_dead_bytes_ = 0;  // Those of earlier runs, until the database is writable.
  std::unique_ptr<rocksdb::Env> env_;
  rocksdb::Options options_;

  std::shared_mutex reopening_;      // Keeps loads out while `db_` is replaced.
  std::unique_ptr<rocksdb::DB> db_;  // Read-only or missing at worst, while not `writable_`.
  bool writable_ = false;

  PendingIndex pending_;
};

}  // namespace kindred::server
