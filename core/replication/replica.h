#pragma once

#include "core/identity/catch_up.h"
#include "core/peers/links.h"
#include "core/store/store.h"

namespace kindred {

// Answers other members' calls to store and to fetch records. An answer waits until what it speaks
// of is durable.
class Replica {
 public:
  Replica(const Environment& env, Store& store, const CatchUp& catch_up, Links& links)
      : env_(env), store_(store), catch_up_(catch_up), links_(links) {}

  void OnCall(Member from, Caller caller, const StoreRecord& call);
  void OnCall(Caller caller, const FetchRecord& call);
  void OnCall(Member from, Caller caller, const OfferRecord& offer);

 private:
  void MergeIn(Member from, Caller caller, const HashedKey& key, const LocalCopy& local,
               const Record& theirs);

  const Environment& env_;
  Store& store_;
  const CatchUp& catch_up_;
  Links& links_;
};

}  // namespace kindred
