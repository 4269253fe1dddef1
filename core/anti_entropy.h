#pragma once

#include <deque>
#include <string>
#include <vector>

#include "core/links.h"
#include "core/store.h"

namespace kindred {

// Makes replicas converge with no client's help. Each node pulls from each other one, at intervals
// and as soon as their link comes up. A pull narrows down from the roots of the hash trees to
// buckets, then to keys, and fetches the records that differ, so its cost follows the difference.
//
// A pull has one small step under way at a time, and so takes turns with clients. One that runs to
// its end has brought over all that the member held when it began, which is what catches a node up.
class AntiEntropy {
 public:
  AntiEntropy(Environment& env, Store& store, Identity& identity, Links& links);

  void OnLinkUp(Member member);
  void Tick();

  // The side that is pulled from.
  void OnCall(Member from, Caller caller, const CompareRoots& call);
  void OnCall(Caller caller, const CompareLeaves& call);
  void OnCall(Caller caller, const ListKeys& call);

 private:
  // What is left to do, from the coarsest to the finest.
  struct Pull {
    bool active = false;
    bool failed = false;
    uint64_t lapses = 0;  // Identity::lapses() when it began.
    size_t pending = 0;   // Answers and loads that the current step waits for.
    std::deque<Partition> partitions;
    ListKeys listing;
    std::deque<KeySummary> wanted;  // With this node's digest, not the member's.
  };

  std::vector<Partition> SharedWith(Member member) const;
  void Begin(Member member);
  // Sends a call that is part of the current step. `handle` gets the answer if it is an `Expected`.
  template <typename Expected>
  void Ask(Member member, Call call, auto handle);
  // One thing that the step waited for is over.
  void Settle(Member member, bool succeeded);
  void Step(Member member);
  void CompareBuckets(Member member);
  void ListBuckets(Member member);
  void FetchWanted(Member member);
  void Absorb(Member member, const Record& theirs);
  void Summarise(Caller caller, const std::vector<std::string>& names);

  Environment& env_;
  Store& store_;
  Identity& identity_;
  Links& links_;
  std::vector<Pull> pulls_;  // By member.
  std::vector<SteadyTime> next_pull_;
};

}  // namespace kindred
