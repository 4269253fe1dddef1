#include "core/replication/subscriptions.h"

namespace kindred {

void Subscriptions::Add(Member member, const Subscribe& call) {
  keys_[call.key].members.Add(member);
  subscribers_.Add(member);
  ObserveIfNeeded();
  store_.Load(HashedKey(call.key), [this, member, call](const Result<LocalCopy>& local) {
    if (local && local->record.digest() == call.known_digest) return;
    TellWhenDurable(local ? local->commit : 0, call.key, MemberSet::Of(member));
  });
}

void Subscriptions::Remove(Member member, const std::string& key) {
  const auto found = keys_.find(key);
  if (found == keys_.end()) return;
  found->second.members.Remove(member);
  if (found->second.members.empty()) keys_.erase(found);
  ObserveIfNeeded();
}

void Subscriptions::Drop(MemberSet members) {
  if ((subscribers_ & members).empty()) return;
  subscribers_ = subscribers_ - members;
  for (auto& [key, subscribers] : keys_) subscribers.members = subscribers.members - members;
  erase_if(keys_, [](const auto& entry) { return entry.second.members.empty(); });
  ObserveIfNeeded();
}

void Subscriptions::OnCall(Member from, Caller caller, const Subscribe& call) {
  Add(from, call);
  links_.Respond(caller, Done{});
}

void Subscriptions::OnCall(Member from, Caller caller, const Unsubscribe& call) {
  Remove(from, call.key);
  links_.Respond(caller, Done{});
}

void Subscriptions::Tick() { Drop(subscribers_ - links_.up() - MemberSet::Of(env_.self)); }

void Subscriptions::OnChange(const HashedKey& key, CommitNumber commit) {
  const auto found = keys_.find(key);
  if (found == keys_.end() || std::exchange(found->second.told_of, commit) == commit) return;
  TellWhenDurable(commit, found->first, MemberSet::All());
}

// After a failed sync they are told too: their read then fails, and is tried again.
void Subscriptions::TellWhenDurable(CommitNumber commit, std::string key, MemberSet members) {
  store_.committer().WhenDurable(commit, [this, key = std::move(key), members](bool /*durable*/) {
    const auto found = keys_.find(key);
    if (found == keys_.end()) return;
    const MemberSet told = members & found->second.members;
    for (const Member member : told& links_.up()) {
      links_.Send(member, KeyChanged{key}, [](Member, Answer&) {});
    }
    if (told.Has(env_.self)) tell_self_(key);
  });
}

}  // namespace kindred
