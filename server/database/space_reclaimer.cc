#include "server/database/space_reclaimer.h"

#include <rocksdb/experimental.h>

#include <algorithm>
#include <utility>
#include <vector>

#include "core/base/limits.h"

namespace kindred::server {
namespace {

constexpr uint64_t kLeastWorthReclaiming = 4 * kMiB;
// Reclaiming may rewrite the whole database. At one dead byte in three, that is two bytes written
// for each that is freed.
constexpr uint64_t kBytesPerDeadByte = 3;

// A dead record goes when the change that ended it is merged into its level.
bool IsAboveLastLevel(rocksdb::DB& db, rocksdb::SequenceNumber through) {
  std::vector<rocksdb::LiveFileMetaData> tables;
  db.GetLiveFilesMetaData(&tables);
  int last_level = 0;
  for (const auto& table : tables) last_level = std::max(last_level, table.level);
  return std::ranges::any_of(tables, [&](const rocksdb::LiveFileMetaData& table) {
    return table.level < last_level && table.smallest_seqno <= through;
  });
}

}  // namespace

uint64_t SpaceReclaimer::dead_bytes() const {
  const std::scoped_lock lock(mutex_);
  return waiting_bytes_ + reclaiming_bytes_;
}

void SpaceReclaimer::AddDeadBytes(rocksdb::DB& db, uint64_t bytes) {
  const std::scoped_lock lock(mutex_);
  waiting_bytes_ += bytes;
  Review(db);
}

void SpaceReclaimer::OnCompactionCompleted(rocksdb::DB* db, const rocksdb::CompactionJobInfo& job) {
  const std::scoped_lock lock(mutex_);
  if (job.status.ok() && reclaiming_bytes_ > 0) Review(*db);
}

void SpaceReclaimer::Review(rocksdb::DB& db) {
  if (reclaiming_bytes_ > 0 && !IsAboveLastLevel(db, through_)) {
    reclaiming_bytes_ = 0;
    due_at_bytes_ = 0;
  }
  if (reclaiming_bytes_ == 0 && IsDue(db)) {
    through_ = db.GetLatestSequenceNumber();
    const uint64_t bytes = std::exchange(waiting_bytes_, 0);
    // If all is in the last level, RocksDB's own compactions have done the work.
    if (IsAboveLastLevel(db, through_)) reclaiming_bytes_ = bytes;
  }
  if (reclaiming_bytes_ == 0) return;
  // This moves each table down by one level, so it is repeated after each compaction.
  rocksdb::experimental::SuggestCompactRange(&db, nullptr, nullptr).PermitUncheckedError();
}

bool SpaceReclaimer::IsDue(rocksdb::DB& db) {
  if (waiting_bytes_ < std::max(due_at_bytes_, kLeastWorthReclaiming)) return false;
  rocksdb::TablePropertiesCollection tables;
  if (!db.GetPropertiesOfAllTables(&tables).ok()) return false;
  uint64_t bytes = 0;
  for (const auto& [path, table] : tables) bytes += table->raw_key_size + table->raw_value_size;
  due_at_bytes_ = bytes / kBytesPerDeadByte;
  return waiting_bytes_ >= due_at_bytes_;
}

}  // namespace kindred::server
