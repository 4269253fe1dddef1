#include "core/membership/cleanup.h"

#include <utility>

#include "core/store/index.h"

namespace kindred {
namespace {

using enum IndexSweep::Outcome;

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
  // The index shows only commits that have finished.
  store_.committer().WhenDurable(store_.committer().Sync(),
                                 [this](bool /*durable*/) { SweepFrom(0); });
}

void Cleanup::SweepFrom(Partition partition) {
  while (partition < kPartitions && !HoldsUnownedKeys(partition)) ++partition;
  if (partition == kPartitions || store_.committer().fault()) {
    EndPass();
    return;
  }
  IndexSweep::Plan plan{
      .page_size = kUnownedKeysPerPage,
      .one_page_per_commit = true,
      .visit = std::bind_front(&Cleanup::Visit, this),
      .ended = [this, partition](bool /*left_some*/) { SweepFrom(partition + 1); }};
  for (size_t i = 0; i < kBucketsPerPartition; ++i) {
    const auto bucket = static_cast<Bucket>(partition * kBucketsPerPartition + i);
    if (store_.tree().leaf(bucket) != 0) plan.prefixes.push_back(index::BucketPrefix(bucket));
  }
  sweep_.Begin(std::move(plan));
}

// Whatever is not dropped stays in the hash tree, where the next pass finds it.
void Cleanup::Visit(const std::string& name, IndexSweep::Finished finished) {
  const auto clean_up = [this, finished = std::move(finished)](const Result<LocalCopy>& local) {
    const HashedKey key(local ? local->record.key() : "");
    if (!local || local->record.presence() == Presence::kAbsent || !IsUnowned(key.partition())) {
      finished(kPassedOver);
    } else if (*unowned_keys_ == UnownedKeys::kUnconfirmed) {
      HandOver(local->record, finished);
    } else {
      ++env_.counters.unowned_keys_dropped;
      store_.Put(key, local->record, Record::Absent(key.text));
      finished(kDone);
    }
  };
  store_.Load(HashedKey(index::KeyOfInBucket(name)), clean_up);
}

void Cleanup::HandOver(const Record& record, IndexSweep::Finished finished) {
  const Layout& layout = env_.layout();
  const MemberSet owners =
      layout.WriteReplicasOf(HashedKey(record.key()).partition()) - layout.removed;
  if (owners.empty() || !(owners - links_.up()).empty()) {
    finished(kPassedOver);
    return;
  }
  FanOut(links_, owners, StoreRecord{record},
         [this, record, number = layout.number,
          finished = std::move(finished)](const Answers& answers) {
           if (answers.AreAll<Stored>()) {
             DropIfUnchanged(record, number, finished);
           } else {
             finished(kPassedOver);
           }
         });
}

void Cleanup::DropIfUnchanged(const Record& record, uint64_t layout,
                              IndexSweep::Finished finished) {
  const auto drop = [this, record, layout,
                     finished = std::move(finished)](const Result<LocalCopy>& local) {
    const bool is_unchanged =
        local && local->record.digest() == record.digest() && env_.layout().number == layout;
    if (is_unchanged) {
      ++env_.counters.unowned_keys_handed_over;
      store_.Put(HashedKey(record.key()), record, Record::Absent(record.key()));
    }
    finished(is_unchanged ? kDone : kPassedOver);
  };
  store_.Load(HashedKey(record.key()), drop);
}

void Cleanup::EndPass() {
  active_ = false;
  if (HoldsAnyUnownedKeys()) return;
  // What a wiped node holds of a moving partition may yet turn out to be unowned.
  if (*unowned_keys_ == UnownedKeys::kUnconfirmed && !env_.layout().joint_placement.empty()) return;
  unowned_keys_.Edit() = UnownedKeys::kNone;
  store_.committer().Sync();
  links_.Announce();
}

}  // namespace kindred
