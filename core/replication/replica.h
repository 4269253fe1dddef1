#pragma once

#include "core/peers/links.h"
#include "core/store/store.h"

namespace kindred {

// Answers other members' calls to store and to fetch records. An answer waits until what it speaks
// of is durable.
class Replica {
 public:
  Replica(Environment& env, Store& store, Identity& identity, Links& links)
      : env_(env), store_(store), identity_(identity), links_(links) {}

  void OnCall(Member from, Caller caller, const StoreRecord& call);
  void OnCall(Caller caller, const FetchRecord& call);

 private:
  void MergeIn(Member from, Caller caller, const HashedKey& key, const LocalCopy& local,
               const Record& theirs);

  Environment& env_;
  Store& store_;
  Identity& identity_;
  Links& links_;
};

}  // namespace kindred
