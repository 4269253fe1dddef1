#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "core/base/hash.h"
#include "core/state/node_state.h"
#include "core/versions/record.h"

namespace kindred {

// A key's latest record, which must not be shown to anyone before `commit` is durable.
struct LocalCopy {
  Record record;
  CommitNumber commit = 0;  // 0 if it came from the database.
};

// The records in memory. One that has changed since the last write-back is dirty: the database
// does not have it yet, so it is never evicted.
//
// This is a table of its own, with linear probing, because a lookup is mostly waiting for memory:
// it lets a batch of requests prefetch, and eviction and write-back walk the slots.
class RecordCache {
 public:
  RecordCache();

  // Keeps clients from choosing keys that crowd one part of the table.
  void Shuffle(uint64_t seed);

  // Valid until the next change to the cache.
  const LocalCopy* Find(const HashedKey& key);
  void Put(const HashedKey& key, LocalCopy local);

  // A lookup is two dependent fetches. Start the first for all keys of a batch, then the second.
  void PrefetchSlot(const HashedKey& key) const;
  void PrefetchRecord(const HashedKey& key) const;

  // Evicts clean records that were not used lately, until within `capacity` or few are left.
  // Returns whether any of them had versions.
  bool Shrink(size_t capacity);

  // Returns the dirty records, all of commits up to `through`. They are clean after EndWriteBack.
  std::vector<Record> BeginWriteBack(CommitNumber through);
  void EndWriteBack();

  size_t bytes() const { return record_bytes_ + slots_.size() * sizeof(Slot); }
  // Of the records that wait for the next write-back.
  size_t dirty_bytes() const { return dirty_bytes_; }
  // Of replaced records, which the write-back under way keeps alive.
  size_t replaced_bytes() const { return replaced_bytes_; }

 private:
  struct Slot {
    LocalCopy local;
    uint32_t tag = 0;  // Part of the key's hash.
    bool used_lately = false;
  };

  static uint32_t TagOf(const HashedKey& key) { return static_cast<uint32_t>(key.hash); }
  size_t HomeOf(uint32_t tag) const { return (tag * multiplier_ >> 32) * slots_.size() >> 32; }
  size_t After(size_t index) const { return (index + 1) & (slots_.size() - 1); }

  // The key's slot, or the empty one where it would go.
  Slot& Probe(const HashedKey& key);
  void Rehash(size_t slots);
  void Erase(size_t index);
  void Forget(const LocalCopy& local);

  uint64_t multiplier_;
  std::vector<Slot> slots_;
  size_t count_ = 0;
  size_t hand_ = 0;

  CommitNumber written_through_ = 0;
  CommitNumber writing_through_ = 0;
  size_t record_bytes_ = 0;
  size_t dirty_bytes_ = 0;
  size_t writing_bytes_ = 0;
  size_t replaced_bytes_ = 0;
};

}  // namespace kindred
