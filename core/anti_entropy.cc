#include "core/anti_entropy.h"

#include <algorithm>
#include <memory>
#include <utility>

#include "core/index.h"

namespace kindred {
namespace {

constexpr Duration kPullInterval{3000};
constexpr Duration kRetryPause{200};
constexpr size_t kPartitionsPerStep = 16;
constexpr size_t kKeysPerStep = 1024;
constexpr size_t kBytesPerStep = 2 * kMiB;

}  // namespace

AntiEntropy::AntiEntropy(Environment& env, Store& store, Identity& identity, Links& links)
    : env_(env),
      store_(store),
      identity_(identity),
      links_(links),
      pulls_(env.layout().members.size()),
      next_pull_(pulls_.size()) {}

void AntiEntropy::OnLinkUp(Member member) {
  next_pull_[member] = env_.now.steady;
  if (!pulls_[member].active) Begin(member);
}

void AntiEntropy::Tick() {
  for (const Member member : links_.up()) {
    const Pull& pull = pulls_[member];
    const bool is_due = env_.now.steady >= next_pull_[member] || pull.lapses != identity_.lapses();
    if (!pull.active && is_due) Begin(member);
  }
}

std::vector<Partition> AntiEntropy::SharedWith(Member member) const {
  std::vector<Partition> shared;
  for (Partition partition = 0; partition < kPartitions; ++partition) {
    const MemberSet replicas = env_.layout().placement[partition];
    if (replicas.Has(member) && replicas.Has(env_.self)) shared.push_back(partition);
  }
  return shared;
}

template <typename Expected>
void AntiEntropy::Ask(Member member, Call call, auto handle) {
  ++pulls_[member].pending;
  links_.Send(member, std::move(call), [this, handle](Member from, Answer& answer) {
    auto* expected = std::get_if<Expected>(&answer);
    Settle(from, expected != nullptr && handle(*expected));
  });
}

void AntiEntropy::Begin(Member member) {
  pulls_[member] = {.active = true, .lapses = identity_.lapses()};
  Ask<Digests>(member, CompareRoots{}, [this, member](const Digests& roots) {
    const std::vector<Partition> shared = SharedWith(member);
    if (roots.digests.size() != shared.size()) return false;
    // Pulls from different members start at different places, so that each fetches its own part.
    const size_t start = member * shared.size() / pulls_.size();
    for (size_t step = 0; step < shared.size(); ++step) {
      const size_t i = (start + step) % shared.size();
      if (roots.digests[i] != 0 && roots.digests[i] != store_.tree().root(shared[i])) {
        pulls_[member].partitions.push_back(shared[i]);
      }
    }
    return true;
  });
}

void AntiEntropy::Settle(Member member, bool succeeded) {
  Pull& pull = pulls_[member];
  pull.failed |= !succeeded;
  if (--pull.pending == 0) Step(member);
}

void AntiEntropy::Step(Member member) {
  Pull& pull = pulls_[member];
  if (pull.failed || !links_.up().Has(member)) {
    pull = {.lapses = pull.lapses};
    next_pull_[member] = env_.now.steady + kRetryPause;
  } else if (!pull.wanted.empty()) {
    FetchWanted(member);
  } else if (!pull.listing.buckets.empty()) {
    ListBuckets(member);
  } else if (!pull.partitions.empty()) {
    CompareBuckets(member);
  } else {
    pull.active = false;
    next_pull_[member] = env_.now.steady + kPullInterval;
    if (pull.lapses == identity_.lapses() && identity_.behind().Has(member)) {
      identity_.OnCaughtUp(member);
      links_.Announce();
    }
  }
}

void AntiEntropy::CompareBuckets(Member member) {
  std::deque<Partition>& left = pulls_[member].partitions;
  const auto end = left.begin() + std::min<ptrdiff_t>(std::ssize(left), kPartitionsPerStep);
  std::vector<Partition> partitions(left.begin(), end);
  left.erase(left.begin(), end);
  std::ranges::sort(partitions);

  Ask<Digests>(
      member, CompareLeaves{partitions}, [this, member, partitions](const Digests& leaves) {
        if (leaves.digests.size() != partitions.size() * kBucketsPerPartition) return false;
        for (size_t i = 0; i < leaves.digests.size(); ++i) {
          const auto bucket =
              static_cast<Bucket>(partitions[i / kBucketsPerPartition] * kBucketsPerPartition +
                                  i % kBucketsPerPartition);
          if (leaves.digests[i] != 0 && leaves.digests[i] != store_.tree().leaf(bucket)) {
            pulls_[member].listing.buckets.push_back(bucket);
          }
        }
        return true;
      });
}

void AntiEntropy::ListBuckets(Member member) {
  Ask<KeyList>(member, pulls_[member].listing, [this, member](KeyList& page) {
    Pull& pull = pulls_[member];
    pull.listing.after = std::move(page.next);
    if (pull.listing.after.empty()) pull.listing.buckets.clear();
    for (const KeySummary& theirs : page.keys) {
      ++pull.pending;
      store_.Load(HashedKey(theirs.key), [this, member, theirs](const Result<Held>& held) {
        if (held && held->record.digest() != theirs.digest) {
          pulls_[member].wanted.push_back({theirs.key, held->record.digest(), theirs.size});
        }
        Settle(member, static_cast<bool>(held));
      });
    }
    return true;
  });
}

void AntiEntropy::FetchWanted(Member member) {
  std::deque<KeySummary>& wanted = pulls_[member].wanted;
  for (size_t bytes = 0; !wanted.empty() && bytes < kBytesPerStep; wanted.pop_front()) {
    bytes += wanted.front().size;
    FetchRecord call{std::move(wanted.front().key), wanted.front().digest};
    Ask<Fetched>(member, std::move(call), [this, member](const Fetched& fetched) {
      if (fetched.record) Absorb(member, *fetched.record);
      return true;
    });
  }
}

void AntiEntropy::Absorb(Member member, const Record& theirs) {
  ++pulls_[member].pending;
  store_.Load(HashedKey(theirs.key()), [this, member, theirs](const Result<Held>& held) {
    if (!held || store_.committer().fault()) {
      Settle(member, false);
      return;
    }
    ++env_.counters.pulled_records;
    const Held merged = store_.Absorb(HashedKey(theirs.key()), *held, theirs);
    store_.committer().WhenDurable(merged.commit,
                                   [this, member](bool durable) { Settle(member, durable); });
  });
}

void AntiEntropy::OnCall(Member from, Caller caller, const CompareRoots& /*call*/) {
  Digests roots;
  for (const Partition partition : SharedWith(from)) {
    roots.digests.push_back(store_.tree().root(partition));
  }
  links_.Respond(caller, std::move(roots));
}

void AntiEntropy::OnCall(Caller caller, const CompareLeaves& call) {
  const auto is_unknown = [](Partition partition) { return partition >= kPartitions; };
  if (call.partitions.size() > kPartitions || std::ranges::any_of(call.partitions, is_unknown)) {
    links_.Respond(caller, Failure{"no such partition"});
    return;
  }
  Digests leaves;
  for (const Partition partition : call.partitions) {
    std::ranges::copy(store_.tree().leaves(partition), std::back_inserter(leaves.digests));
  }
  links_.Respond(caller, std::move(leaves));
}

void AntiEntropy::OnCall(Caller caller, const ListKeys& call) {
  IndexQuery query{.after = call.after, .limit = kKeysPerStep};
  for (const Bucket bucket : call.buckets) query.prefixes.push_back(index::BucketPrefix(bucket));
  store_.List(std::move(query), [this, caller](const Result<std::vector<std::string>>& names) {
    if (names) {
      Summarise(caller, *names);
    } else {
      links_.Respond(caller, Failure{names.error().text});
    }
  });
}

void AntiEntropy::Summarise(Caller caller, const std::vector<std::string>& names) {
  struct Summary {
    Answer answer;
    size_t pending = 0;
  };
  const auto page = std::make_shared<Summary>(
      KeyList{.next = names.size() == kKeysPerStep ? names.back() : ""}, names.size());
  if (names.empty()) links_.Respond(caller, std::move(page->answer));
  for (const std::string& name : names) {
    const HashedKey key(index::KeyOfInBucket(name));
    store_.Load(key, [this, caller, page](const Result<Held>& held) {
      auto* list = std::get_if<KeyList>(&page->answer);
      if (!held) {
        page->answer = Failure{held.error().text};
      } else if (list != nullptr && held->record.presence() != Presence::kAbsent) {
        const Record& record = held->record;
        list->keys.push_back({std::string(record.key()), record.digest(), record.bytes().size()});
      }
      if (--page->pending == 0) links_.Respond(caller, std::move(page->answer));
    });
  }
}

}  // namespace kindred
