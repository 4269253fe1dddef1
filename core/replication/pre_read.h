#pragma once

#include <functional>

#include "core/peers/links.h"
#include "core/requests/quorum_tracker.h"

namespace kindred {

// A read that a write makes before it is applied.
struct PreRead {
  QuorumTracker tracker;  // With this node's own vote counted.
  MemberSet awaited;      // It waits for these, which are up, even past the quorum.
};

// Gives the merge of `local` and what the other replicas hold, or why the tracker was not reached.
// Requires another replica that is up. `finished` is called once, and never from inside this call.
void RunPreRead(const Environment& env, Links& links, const Record& local, PreRead pre_read,
                std::function<void(const Result<Record>&)> finished);

}  // namespace kindred
