#include "core/membership/cleanup.h"

#include <memory>
#include <utility>

#include "core/store/index.h"

namespace kindred {
namespace {

constexpr size_t kUnownedKeysPerPage = 128;

}  // namespace

bool Cleanup::HoldsUnownedKeys(Partition partition) const {
  return store_.tree().root(partition) != 0 && IsUnowned(partition);
}

size_t Cleanup::CountUnownedPartitions() const {
  size_t count = 0;
  for (Partition partition = 0; partition < kPartitions; ++partition) {
    if (HoldsUnownedKeys(partition)) ++count;
  }
  return count;
}

void Cleanup::OnPartitionsLost() {
  if (*unowned_keys_ == UnownedKeys::kNone) unowned_keys_.Edit() = UnownedKeys::kConfirmed;
}

void Cleanup::Tick() {
  if (active_ || *unowned_keys_ == UnownedKeys::kNone || store_.committer().fault()) return;
  active_ = true;
  partition_ = 0;
  after_.clear();
  // The index shows only commits that have finished.
  store_.committer().WhenDurable(store_.committer().Sync(),
                                 [this](bool /*durable*/) { ListPage(); });
}

void Cleanup::ListPage() {
  for (; partition_ < kPartitions && !HoldsUnownedKeys(partition_); ++partition_) after_.clear();
  if (partition_ == kPartitions || store_.committer().fault()) {
    EndSweep();
    return;
  }
  IndexQuery query{.after = std::exchange(after_, {}), .limit = kUnownedKeysPerPage};
  for (size_t i = 0; i < kBucketsPerPartition; ++i) {
    const auto bucket = static_cast<Bucket>(partition_ * kBucketsPerPartition + i);
    if (store_.tree().leaf(bucket) != 0) query.prefixes.push_back(index::BucketPrefix(bucket));
  }
  pending_ = 1;
  store_.List(std::move(query), [this](const Result<std::vector<std::string>>& names) {
    if (names && names->size() == kUnownedKeysPerPage) after_ = names->back();
    if (after_.empty()) ++partition_;
    for (size_t i = 0; names && i < names->size(); ++i) {
      ++pending_;
      store_.Load(HashedKey(index::KeyOfInBucket((*names)[i])),
                  [this](const Result<LocalCopy>& local) {
                    if (local) CleanUp(HashedKey(local->record.key()), local->record);
                    Settle();
                  });
    }
    Settle();
  });
}

void Cleanup::CleanUp(const HashedKey& key, const Record& record) {
  if (record.presence() == Presence::kAbsent || !IsUnowned(key.partition())) return;
  if (*unowned_keys_ == UnownedKeys::kUnconfirmed) {
    HandOver(key, record);
  } else {
    ++env_.counters.unowned_keys_dropped;
    store_.Put(key, record, Record::Absent(key.text));
  }
}

void Cleanup::HandOver(const HashedKey& key, const Record& record) {
  const MemberSet owners = env_.layout().WriteReplicasOf(key.partition()) - env_.layout().removed;
  if (owners.empty() || !(owners - links_.up()).empty()) return;
  const auto unconfirmed = std::make_shared<MemberSet>(owners);
  const auto drop = [this, record, layout = env_.layout().number](const Result<LocalCopy>& local) {
    if (local && local->record.digest() == record.digest() && env_.layout().number == layout) {
      ++env_.counters.unowned_keys_handed_over;
      store_.Put(HashedKey(record.key()), record, Record::Absent(record.key()));
    }
    Settle();
  };
  for (const Member owner : owners) {
    ++pending_;
    links_.Send(owner, StoreRecord{record},
                [this, record, unconfirmed, drop](Member from, Answer& answer) {
                  if (std::holds_alternative<Stored>(answer)) unconfirmed->Remove(from);
                  if (unconfirmed->empty()) {
                    store_.Load(HashedKey(record.key()), drop);
                  } else {
                    Settle();
                  }
                });
  }
}

// One page to a commit leaves the rest of the commit, and of the disk, to clients.
void Cleanup::Settle() {
  if (--pending_ > 0) return;
  store_.committer().WhenDurable(store_.committer().Sync(),
                                 [this](bool /*durable*/) { ListPage(); });
}

void Cleanup::EndSweep() {
  active_ = false;
  if (HoldsAnyUnownedKeys()) return;
  // What a wiped node holds of a moving partition may yet turn out to be unowned.
  if (*unowned_keys_ == UnownedKeys::kUnconfirmed && !env_.layout().joint_placement.empty()) return;
  unowned_keys_.Edit() = UnownedKeys::kNone;
  store_.committer().Sync();
  links_.Announce();
}

}  // namespace kindred
