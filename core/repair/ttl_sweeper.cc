#include "core/repair/ttl_sweeper.h"

#include <algorithm>
#include <utility>

#include "core/requests/view.h"
#include "core/store/index.h"

namespace kindred {
namespace {

constexpr size_t kDeadlinesPerPage = 1024;
constexpr Duration kMinExpiryPause{500};
constexpr Duration kMaxExpiryPause{4000};

}  // namespace

void TtlSweeper::Tick() {
  if (const Store::NewDeadline added = store_.TakeNewDeadline(); added.at != kNever) {
    store_.committer().WhenDurable(added.commit, [this, at = added.at](bool) { Expect(at); });
  }
  if (sweep_.pending == 0 && env_.now.steady >= not_before_ && expiry_.Read() > first_due_ &&
      !store_.committer().fault()) {
    Begin();
  }
}

void TtlSweeper::Begin() {
  first_due_ = kNever;
  sweep_ = {
      .layout = env_.layout().number, .began = env_.now.steady, .pending = links_.up().size() + 1};
  sweep_.clocks[env_.self] = expiry_.Read();
  for (const Member member : links_.up()) {
    links_.Send(member, ReadExpiryClock{}, [this](Member from, Answer& answer) {
      if (const auto* time = std::get_if<WallTime>(&answer)) sweep_.clocks[from] = *time;
      Settle();
    });
  }
  Settle();
}

void TtlSweeper::Settle() {
  if (--sweep_.pending > 0) return;
  if (sweep_.has_more) {
    ListPage();
    return;
  }
  // While a member is down the same entries are passed over each time, so rest as long as that
  // took.
  not_before_ = env_.now.steady +
                std::clamp(env_.now.steady - sweep_.began, kMinExpiryPause, kMaxExpiryPause);
}

void TtlSweeper::ListPage() {
  sweep_.pending = 1;
  sweep_.has_more = false;
  store_.List({{std::string(index::kExpiringPrefix)}, sweep_.after, kDeadlinesPerPage},
              [this](const Result<std::vector<std::string>>& names) {
                if (names && sweep_.layout == env_.layout().number) {
                  OnPage(*names);
                } else {
                  Expect(WallTime());
                }
                Settle();
              });
}

WallTime TtlSweeper::AgreedFor(const HashedKey& key) const {
  WallTime agreed = sweep_.clocks[env_.self];
  for (const Member member : env_.ReplicasOf(key)) agreed = std::min(agreed, sweep_.clocks[member]);
  return agreed;
}

void TtlSweeper::OnPage(const std::vector<std::string>& names) {
  for (const std::string& name : names) {
    const index::Expiring entry = index::Expiring::Parse(name);
    const HashedKey key(entry.key);
    const WallTime agreed = AgreedFor(key);
    if (entry.at > agreed) {
      Expect(entry.at);
      if (entry.at > sweep_.clocks[env_.self]) return;
      continue;
    }
    ++sweep_.pending;
    store_.Load(key, [this, name, agreed](const Result<LocalCopy>& local) {
      if (local && !store_.committer().fault()) {
        StoreExpiry(name, *local, agreed);
      } else {
        Expect(WallTime());
      }
      Settle();
    });
  }
  sweep_.has_more = names.size() == kDeadlinesPerPage;
  if (sweep_.has_more) sweep_.after = names.back();
}

void TtlSweeper::StoreExpiry(const std::string& name, const LocalCopy& local, WallTime agreed) {
  const HashedKey key(local.record.key());
  const Record left = Expire(local.record, agreed);
  if (left.digest() != local.record.digest()) store_.Put(key, local.record, left);
  store_.committer().Add(IndexChange{name, false});
  if (left.first_deadline() != kNever) store_.IndexDeadline(key.text, left.first_deadline());
}

}  // namespace kindred
