#include "server/database/dead_bytes.h"

#include <algorithm>
#include <iterator>
#include <random>
#include <string>
#include <string_view>

#include "server/database/database.h"

namespace kindred::server {
namespace {

constexpr size_t kSampleSize = 128;

// A table adds a prefix, a sequence number and a type to the name.
uint64_t StoredKeySize(std::string_view name) { return 1 + name.size() + 8; }

uint64_t EstimateStoredBytes(rocksdb::DB& db, const std::vector<std::string_view>& keys,
                             std::minstd_rand& random) {
  std::vector<std::string_view> sample;
  std::ranges::sample(keys, std::back_inserter(sample), kSampleSize, random);
  rocksdb::ReadOptions options;
  options.fill_cache = false;
  uint64_t bytes = 0;
  for (const std::string_view key : sample) {
    rocksdb::PinnableSlice body;
    if (db.Get(options, db.DefaultColumnFamily(), kRecordPrefix + std::string(key), &body).ok()) {
      bytes += StoredKeySize(key) + body.size();
    }
  }
  return sample.empty() ? 0 : bytes * keys.size() / sample.size();
}

}  // namespace

uint64_t EstimateDeadBytes(rocksdb::DB& db, const WriteBack& write_back,
                           const std::vector<IndexChange>& index) {
  uint64_t bytes = 0;
  for (const IndexChange& change : index) {
    // The name and its mark.
    if (!change.present) bytes += 2 * StoredKeySize(change.name);
  }
  // Sampled apart, so that many writes cannot hide a few deletes of large values.
  std::vector<std::string_view> written;
  std::vector<std::string_view> deleted;
  for (const Record& record : write_back.records) {
    (record.presence() == Presence::kLive ? written : deleted).push_back(record.key());
    if (record.presence() == Presence::kAbsent) bytes += StoredKeySize(record.key());
  }
  std::minstd_rand random(write_back.through);
  bytes += EstimateStoredBytes(db, written, random);
  return bytes + EstimateStoredBytes(db, deleted, random);
}

}  // namespace kindred::server
