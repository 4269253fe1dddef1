#include "core/membership/shedder.h"

#include <memory>
#include <utility>

#include "core/store/index.h"

namespace kindred {
namespace {

constexpr size_t kStraysPerPage = 128;

}  // namespace

bool Shedder::HoldsStrays(Partition partition) const {
  return store_.tree().root(partition) != 0 && IsStray(partition);
}

size_t Shedder::CountStrayPartitions() const {
  size_t count = 0;
  for (Partition partition = 0; partition < kPartitions; ++partition) {
    if (HoldsStrays(partition)) ++count;
  }
  return count;
}

void Shedder::Tick() {
  if (active_ || env_.state.lineage->strays == Strays::kNone || store_.committer().fault()) return;
  active_ = true;
  partition_ = 0;
  after_.clear();
  // The index shows only commits that have finished.
  store_.committer().WhenDurable(store_.committer().Sync(),
                                 [this](bool /*durable*/) { ListPage(); });
}

void Shedder::ListPage() {
  for (; partition_ < kPartitions && !HoldsStrays(partition_); ++partition_) after_.clear();
  if (partition_ == kPartitions || store_.committer().fault()) {
    EndSweep();
    return;
  }
  IndexQuery query{.after = std::exchange(after_, {}), .limit = kStraysPerPage};
  for (size_t i = 0; i < kBucketsPerPartition; ++i) {
    const auto bucket = static_cast<Bucket>(partition_ * kBucketsPerPartition + i);
    if (store_.tree().leaf(bucket) != 0) query.prefixes.push_back(index::BucketPrefix(bucket));
  }
  pending_ = 1;
  store_.List(std::move(query), [this](const Result<std::vector<std::string>>& names) {
    if (names && names->size() == kStraysPerPage) after_ = names->back();
    if (after_.empty()) ++partition_;
    for (size_t i = 0; names && i < names->size(); ++i) {
      ++pending_;
      store_.Load(HashedKey(index::KeyOfInBucket((*names)[i])), [this](const Result<Held>& held) {
        if (held) Shed(HashedKey(held->record.key()), held->record);
        Settle();
      });
    }
    Settle();
  });
}

void Shedder::Shed(const HashedKey& key, const Record& record) {
  if (record.presence() == Presence::kAbsent || !IsStray(key.partition())) return;
  if (env_.state.lineage->strays == Strays::kUnconfirmed) {
    HandOver(key, record);
  } else {
    ++env_.counters.strays_dropped;
    store_.Put(key, record, Record::Absent(key.text));
  }
}

void Shedder::HandOver(const HashedKey& key, const Record& record) {
  const MemberSet owners = env_.layout().KeepersOf(key.partition()) - env_.layout().removed;
  if (owners.empty() || !(owners - links_.up()).empty()) return;
  const auto unconfirmed = std::make_shared<MemberSet>(owners);
  const auto drop = [this, record, layout = env_.layout().number](const Result<Held>& held) {
    if (held && held->record.digest() == record.digest() && env_.layout().number == layout) {
      ++env_.counters.strays_handed_over;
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
void Shedder::Settle() {
  if (--pending_ > 0) return;
  store_.committer().WhenDurable(store_.committer().Sync(),
                                 [this](bool /*durable*/) { ListPage(); });
}

void Shedder::EndSweep() {
  active_ = false;
  if (HoldsAnyStrays()) return;
  // What a wiped node holds of a moving partition may yet turn out to be stray.
  if (env_.state.lineage->strays == Strays::kUnconfirmed && !env_.layout().shadow.empty()) return;
  env_.state.lineage.Edit().strays = Strays::kNone;
  store_.committer().Sync();
  links_.Announce();
}

}  // namespace kindred
