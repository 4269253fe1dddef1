#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <functional>
#include <string>
#include <utility>

#include "core/peers/links.h"
#include "core/store/store.h"

namespace kindred {

// A replica's side of watching: which members, this one included, want to hear of changes to which
// keys. They hear once the change is durable. A member's subscriptions end with its link.
class Subscriptions final : private Store::Observer {
 public:
  using TellSelf = std::function<void(const std::string& key)>;

  Subscriptions(const Environment& env, Store& store, Links& links, TellSelf tell_self)
      : env_(env), store_(store), links_(links), tell_self_(std::move(tell_self)) {}

  void Add(Member member, const Subscribe& call);
  void Remove(Member member, const std::string& key);
  void Drop(MemberSet members);

  void OnCall(Member from, Caller caller, const Subscribe& call);
  void OnCall(Member from, Caller caller, const Unsubscribe& call);
  void Tick();

 private:
  struct Subscribers {
    MemberSet members;
    CommitNumber told_of = 0;
  };

  // So that a write, whose key is hashed already, pays for one probe of the table and no more.
  struct KeyHash {
    using is_transparent = void;  // NOLINT(readability-identifier-naming)
    size_t operator()(std::string_view key) const { return Hash(key); }
    size_t operator()(const HashedKey& key) const { return key.hash; }
  };
  struct KeyEqual : std::equal_to<std::string_view> {
    using is_transparent = void;  // NOLINT(readability-identifier-naming)
    using std::equal_to<std::string_view>::operator();
    bool operator()(const HashedKey& a, std::string_view b) const { return a.text == b; }
  };

  void OnChange(const HashedKey& key, CommitNumber commit) override;
  // Tells those of `members` that still subscribe then.
  void TellWhenDurable(CommitNumber commit, std::string key, MemberSet members);
  void ObserveIfNeeded() { store_.SetObserver(keys_.empty() ? nullptr : this); }

  const Environment& env_;
  Store& store_;
  Links& links_;
  TellSelf tell_self_;

  boost::unordered_flat_map<std::string, Subscribers, KeyHash, KeyEqual> keys_;
  MemberSet subscribers_;  // All that may have a subscription.
};

}  // namespace kindred
