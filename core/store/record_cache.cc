#include "core/store/record_cache.h"

#include <utility>

namespace kindred {
namespace {

constexpr size_t kInitialSlots = 16;
constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;

}  // namespace

RecordCache::RecordCache() : multiplier_(kGoldenRatio), slots_(kInitialSlots) {}

void RecordCache::Shuffle(uint64_t seed) {
  multiplier_ = seed | 1;
  Rehash(slots_.size());
}

RecordCache::Slot& RecordCache::Probe(const HashedKey& key) {
  const uint32_t tag = TagOf(key);
  for (size_t index = HomeOf(tag);; index = After(index)) {
    Slot& slot = slots_[index];
    if (!slot.local.record || (slot.tag == tag && slot.local.record.key() == key.text)) return slot;
  }
}

const LocalCopy* RecordCache::Find(const HashedKey& key) {
  Slot& slot = Probe(key);
  if (!slot.local.record) return nullptr;
  slot.used_lately = true;
  return &slot.local;
}

void RecordCache::Put(const HashedKey& key, LocalCopy local) {
  if (count_ >= slots_.size() / 4 * 3) Rehash(2 * slots_.size());
  Slot& slot = Probe(key);
  if (slot.local.record) {
    Forget(slot.local);
  } else {
    slot.tag = TagOf(key);
    ++count_;
  }
  record_bytes_ += local.record.footprint();
  if (local.commit > writing_through_) dirty_bytes_ += local.record.footprint();
  slot.local = std::move(local);
}

void RecordCache::Forget(const LocalCopy& local) {
  const size_t footprint = local.record.footprint();
  record_bytes_ -= footprint;
  if (local.commit > writing_through_) {
    dirty_bytes_ -= footprint;
  } else if (local.commit > written_through_) {
    writing_bytes_ -= footprint;
    replaced_bytes_ += footprint;
  }
}

void RecordCache::PrefetchSlot(const HashedKey& key) const {
  PrefetchLine(&slots_[HomeOf(TagOf(key))]);
}

void RecordCache::PrefetchRecord(const HashedKey& key) const {
  const uint32_t tag = TagOf(key);
  size_t index = HomeOf(tag);
  while (slots_[index].local.record && slots_[index].tag != tag) index = After(index);
  if (slots_[index].local.record) slots_[index].local.record.Prefetch();
}

void RecordCache::Rehash(size_t slots) {
  std::vector<Slot> old = std::exchange(slots_, std::vector<Slot>(slots));
  for (Slot& slot : old) {
    if (!slot.local.record) continue;
    size_t index = HomeOf(slot.tag);
    while (slots_[index].local.record) index = After(index);
    slots_[index] = std::move(slot);
  }
}

// Closes the gap with the later slots whose search passes through it.
void RecordCache::Erase(size_t index) {
  Forget(slots_[index].local);
  --count_;
  const size_t mask = slots_.size() - 1;
  for (size_t next = After(index); slots_[next].local.record; next = After(next)) {
    if (((next - HomeOf(slots_[next].tag)) & mask) >= ((next - index) & mask)) {
      slots_[index] = std::move(slots_[next]);
      index = next;
    }
  }
  slots_[index] = Slot();
}

bool RecordCache::Shrink(size_t capacity) {
  bool evicted_versions = false;
  // Where nearly everything is dirty, finding the rest would cost more than it frees.
  while (bytes() > capacity && record_bytes_ - dirty_bytes_ - writing_bytes_ > record_bytes_ / 16) {
    // An odd stride visits every slot, and unlike a step of 1 it leaves no crowded stretch ahead.
    hand_ = (hand_ + (slots_.size() / 8 * 5 + 1)) & (slots_.size() - 1);
    Slot& slot = slots_[hand_];
    if (!slot.local.record || slot.local.commit > written_through_) continue;
    if (std::exchange(slot.used_lately, false)) continue;
    evicted_versions |= slot.local.record.presence() != Presence::kAbsent;
    Erase(hand_);
  }
  return evicted_versions;
}

std::vector<Record> RecordCache::BeginWriteBack(CommitNumber through) {
  constexpr size_t kLookAhead = 32;
  std::vector<Record> dirty;
  for (size_t index = 0; index < slots_.size(); ++index) {
    const LocalCopy& later = slots_[(index + kLookAhead) & (slots_.size() - 1)].local;
    if (later.commit > written_through_) later.record.Prefetch();
    const LocalCopy& local = slots_[index].local;
    if (local.commit > written_through_) dirty.push_back(local.record);
  }
  writing_through_ = through;
  writing_bytes_ = std::exchange(dirty_bytes_, 0);
  return dirty;
}

void RecordCache::EndWriteBack() {
  written_through_ = writing_through_;
  writing_bytes_ = 0;
  replaced_bytes_ = 0;
}

}  // namespace kindred
