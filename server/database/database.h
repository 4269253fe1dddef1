#pragma once

#include <rocksdb/db.h>

#include <memory>
#include <optional>
#include <shared_mutex>
#include <string>
#include <vector>

#include "core/store/disk.h"
#include "server/database/background_failure.h"
#include "server/database/database_keys.h"
#include "server/database/ingestion_guard.h"
#include "server/database/pending_index.h"
#include "server/database/space_reclaimer.h"

namespace kindred::server {

// The RocksDB database of a data directory; database_keys.h says what it holds. A write-back is one
// sorted table file, added whole or not at all. Thread-safe as Storage is.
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

  Result<VerifiedFile> Verify(const std::string& previous);
  // `recent_keys` have appeared since the last write-back.
  Result<Lacking> Rebuild(const std::vector<Record>& copies,
                          const std::vector<std::string>& recent_keys);

 private:
  Database() = default;

  rocksdb::Status Reopen();
  // Takes the outcome of a change to the database.
  rocksdb::Status Note(rocksdb::Status status);
  // Requires `writable_`.
  void CountDeadBytes(uint64_t bytes);
  rocksdb::Status WriteTable(WriteBack& write_back, std::string_view checkpoint,
                             uint64_t dead_bytes, uint64_t& checkpoint_offset);
  rocksdb::Status WaitForCompaction();
  // Without their folder, in the order in which they are verified.
  Result<std::vector<std::string>> LiveFiles();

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
  std::string checkpoint_;  // The stored one, which a rebuild needs even if it is damaged.
};

}  // namespace kindred::server
