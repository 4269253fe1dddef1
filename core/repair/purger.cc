#include "core/repair/purger.h"

#include <algorithm>
#include <memory>
#include <utility>

#include "core/store/index.h"

namespace kindred {
namespace {

constexpr size_t kKeysPerPage = 1024;
constexpr Duration kMinSweepPause{500};
constexpr Duration kMaxSweepPause{4000};

}  // namespace

Purger::Purger(const Environment& env, Store& store, const CatchUp& catch_up,
               PeerDirectory& directory, Links& links)
    : env_(env),
      store_(store),
      catch_up_(catch_up),
      directory_(directory),
      links_(links),
      confirming_{.prefix = index::kUnconfirmedPrefix, .left_some = true},
      purging_{.prefix = index::kConfirmedPrefix} {}

bool Purger::MayPurge(Partition partition) const {
  const Layout& layout = env_.layout();
  const MemberSet replicas = layout.placement[partition];
  // A node with unconfirmed keys may hold a value of any partition, and has yet to hand it over.
  const bool awaits_hand_over = !directory_.with_unconfirmed_keys().empty() ||
                                env_.state.disk_history->unowned_keys == UnownedKeys::kUnconfirmed;
  return replicas.Has(env_.self) && (replicas & catch_up_.behind()).empty() &&
         !layout.IsMoving(partition) && !awaits_hand_over;
}

bool Purger::CanPurge(Partition partition) const {
  const MemberSet others = env_.layout().placement[partition] - MemberSet::Of(env_.self);
  return (others - links_.up()).empty() && MayPurge(partition);
}

// Sweeping

void Purger::Tick() {
  const auto may_begin = [this](Sweep& sweep) {
    if (sweep.active || env_.now.steady < sweep.not_before || store_.committer().fault())
      return false;
    for (Partition partition = 0; partition < kPartitions; ++partition) {
      if (CanPurge(partition)) return true;
    }
    sweep.not_before = env_.now.steady + kMinSweepPause;
    return false;
  };
  if ((confirming_.left_some || store_.last_delete() > confirmed_through_) &&
      may_begin(confirming_)) {
    confirmed_through_ = store_.committer().durable();
    Begin(confirming_);
  }
  if ((purging_.left_some || (first_due_ && env_.now.wall >= *first_due_)) && may_begin(purging_)) {
    first_due_.reset();
    Begin(purging_);
  }
}

void Purger::ExpectGraceFrom(WallTime confirmed_at) {
  const WallTime due = confirmed_at + env_.options.tombstone_grace;
  first_due_ = std::min(first_due_.value_or(due), due);
}

void Purger::Begin(Sweep& sweep) {
  sweep = {.prefix = sweep.prefix, .active = true, .began = env_.now.steady};
  ListPage(sweep);
}

void Purger::ListPage(Sweep& sweep) {
  sweep.pending = 1;
  store_.List({{std::string(sweep.prefix)}, std::exchange(sweep.after, {}), kKeysPerPage},
              [this, &sweep](const Result<std::vector<std::string>>& names) {
                if (names) OnPage(sweep, *names);
                Settle(sweep, static_cast<bool>(names));
              });
}

void Purger::OnPage(Sweep& sweep, const std::vector<std::string>& names) {
  for (const std::string& name : names) {
    const Finished finished = [this, &sweep, name](bool dealt_with) {
      if (dealt_with) store_.committer().Add(IndexChange{name, false});
      Settle(sweep, dealt_with);
    };
    if (&sweep == &confirming_) {
      ++sweep.pending;
      Confirm(std::string(index::KeyOfUnconfirmed(name)), finished);
      continue;
    }
    const index::Confirmed entry = index::Confirmed::Parse(name);
    if (entry.at + env_.options.tombstone_grace > env_.now.wall) {
      ExpectGraceFrom(entry.at);
      return;
    }
    ++sweep.pending;
    Purge(std::string(entry.key), entry.digest, finished);
  }
  if (names.size() == kKeysPerPage) sweep.after = names.back();
}

void Purger::Settle(Sweep& sweep, bool dealt_with) {
  sweep.left_some |= !dealt_with;
  if (--sweep.pending > 0) return;
  if (!sweep.after.empty()) {
    ListPage(sweep);
    return;
  }
  // While a member is down the same entries are passed over each time, so rest as long as that
  // took.
  sweep.active = false;
  sweep.not_before =
      env_.now.steady + std::clamp(env_.now.steady - sweep.began, kMinSweepPause, kMaxSweepPause);
}

// Asking

void Purger::Poll(const std::string& key, const Call& call,
                  const std::function<void(const Record*, const Agreements&)>& polled) {
  struct Votes {
    size_t pending = 0;
    Agreements agreements;
  };
  const MemberSet replicas = env_.ReplicasOf(HashedKey(key));
  if (!CanPurge(HashedKey(key).partition())) {
    polled(nullptr, {});
    return;
  }
  const MemberSet others = replicas - MemberSet::Of(env_.self);
  const auto votes = std::make_shared<Votes>(others.size());
  const auto decide = [this, key, others, votes, losses = links_.losses(),
                       layout = env_.layout().number, polled] {
    store_.Load(HashedKey(key),
                [this, others, votes, losses, layout, polled](const Result<LocalCopy>& local) {
                  // A member whose link ended may have come back with an older disk.
                  const bool agreed = votes->agreements.size() == others.size() &&
                                      losses == links_.losses() && layout == env_.layout().number;
                  polled(agreed && local && !store_.committer().fault() ? &local->record : nullptr,
                         votes->agreements);
                });
  };
  if (others.empty()) decide();
  for (const Member member : others) {
    links_.Send(member, call, [votes, decide](Member from, Answer& answer) {
      if (const auto* agreed = std::get_if<Agreed>(&answer)) {
        votes->agreements.emplace_back(from, agreed->as_of);
      }
      if (--votes->pending == 0) decide();
    });
  }
}

void Purger::Confirm(const std::string& key, const Finished& finished) {
  if (!CanPurge(HashedKey(key).partition())) {
    finished(!env_.IsWriteReplicaOf(HashedKey(key)));
    return;
  }
  store_.Load(HashedKey(key), [this, key, finished](const Result<LocalCopy>& local) {
    if (!local || local->record.presence() != Presence::kDeleted ||
        !store_.committer().IsDurable(local->commit)) {
      finished(local && local->record.presence() != Presence::kDeleted);
      return;
    }
    const uint64_t digest = local->record.digest();
    Poll(key, ConfirmDelete{local->record},
         [this, key, digest, finished](const Record* now, const Agreements& /*agreements*/) {
           const bool confirmed = now != nullptr && now->digest() == digest;
           if (confirmed) {
             const WallTime at = env_.now.wall;
             const CommitNumber commit = store_.committer().Add(
                 IndexChange{index::Confirmed{at, digest, key}.Name(), true});
             // Only then does a sweep see the entry.
             store_.committer().WhenDurable(commit, [this, at](bool durable) {
               ExpectGraceFrom(at);
               purging_.left_some |= !durable;
             });
           }
           finished(confirmed);
         });
  });
}

void Purger::Purge(const std::string& key, uint64_t digest, const Finished& finished) {
  if (!CanPurge(HashedKey(key).partition())) {
    finished(!env_.IsWriteReplicaOf(HashedKey(key)));
    return;
  }
  store_.Load(HashedKey(key), [this, key, digest, finished](const Result<LocalCopy>& local) {
    if (!local || local->record.digest() != digest || !being_purged_.insert(key).second) {
      finished(local && local->record.digest() != digest);
      return;
    }
    Poll(key, ConfirmPurge{key, digest},
         [this, key, digest, finished](const Record* now, const Agreements& agreements) {
           being_purged_.erase(key);
           if (now != nullptr && now->digest() == digest) {
             for (const auto& [member, as_of] : agreements) directory_.RememberPurge(member, as_of);
             store_.Purge(HashedKey(key), *now);
           }
           finished(now != nullptr);
         });
  });
}

// Answering

void Purger::OnCall(Caller caller, const ConfirmDelete& call) {
  store_.Load(HashedKey(call.record.key()), [this, caller, call](const Result<LocalCopy>& local) {
    if (!local || store_.committer().fault()) {
      AnswerWhenSynced(caller, false);
      return;
    }
    const Record merged = store_.MergeIn(HashedKey(call.record.key()), *local, call.record).record;
    // Absent after absorbing them, it has just purged these very tombstones.
    AnswerWhenSynced(
        caller, merged.digest() == call.record.digest() || merged.presence() == Presence::kAbsent);
  });
}

void Purger::OnCall(Caller caller, const ConfirmPurge& call) {
  store_.Load(HashedKey(call.key), [this, caller, call](const Result<LocalCopy>& local) {
    const bool may_purge = MayPurge(HashedKey(call.key).partition());
    const bool is_same = local && local->record.digest() == call.digest;
    const bool is_gone = local && local->record.presence() == Presence::kAbsent;
    const bool agrees = may_purge && (is_same || is_gone);
    AnswerWhenSynced(caller, agrees);
    if (agrees) RememberOwnAgreement();
    // Going now too leaves little time in which anti-entropy could hand the tombstones back.
    if (is_same && local->record.presence() == Presence::kDeleted) {
      Purge(call.key, call.digest, [](bool /*dealt_with*/) {});
    }
  });
}

// The caller may be the only other replica. If it is wiped, it learns this again from here.
void Purger::RememberOwnAgreement() {
  const CommitNumber commit = store_.committer().Sync();
  store_.committer().WhenDurable(commit, [this, commit](bool durable) {
    if (durable) directory_.RememberPurge(env_.self, commit);
  });
}

void Purger::AnswerWhenSynced(Caller caller, bool agrees) {
  if (!agrees) {
    links_.Respond(caller, Failure{"it holds something else"});
    return;
  }
  const CommitNumber commit = store_.committer().Sync();
  store_.committer().WhenDurable(commit, [this, caller, commit](bool durable) {
    links_.Respond(caller, durable ? Answer(Agreed{commit}) : Failure{"its disk is failing"});
  });
}

}  // namespace kindred
