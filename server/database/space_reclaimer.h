#pragma once

#include <rocksdb/db.h>
#include <rocksdb/listener.h>

#include <cstdint>
#include <mutex>

namespace kindred::server {

// Has RocksDB compact a database of which much is dead: records that were replaced or removed, and
// the marks that removed them. By itself RocksDB compacts only as new tables arrive, and judges by
// their size, so a small table that removes everything frees nothing.
//
// It asks for ordinary compactions, which give way to those that write-backs wait for, and end when
// the database is closed. Sizes are those before compression. Thread-safe.
class SpaceReclaimer final : public rocksdb::EventListener {
 public:
  // An estimate, which includes what is being reclaimed now.
  uint64_t dead_bytes() const;
  // Counts more, and begins or goes on with reclaiming if that is due. Requires a writable `db`.
  void AddDeadBytes(rocksdb::DB& db, uint64_t bytes);

  void OnCompactionCompleted(rocksdb::DB* db, const rocksdb::CompactionJobInfo& job) override;

 private:
  // These require `mutex_`.
  void Review(rocksdb::DB& db);
  bool IsDue(rocksdb::DB& db);

  mutable std::mutex mutex_;
  uint64_t waiting_bytes_ = 0;
  uint64_t due_at_bytes_ = 0;  // As last worked out, since that reads from every table.
  // While this is not 0, all changes up to `through_` are on their way to the last level.
  uint64_t reclaiming_bytes_ = 0;
  rocksdb::SequenceNumber through_ = 0;
};

}  // namespace kindred::server
