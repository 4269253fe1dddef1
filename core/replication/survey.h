#pragma once

#include <functional>

#include "core/peers/links.h"
#include "core/requests/tally.h"

namespace kindred {

// A read that a write makes before it is applied.
struct Survey {
  Tally tally;             // With this node's own vote counted.
  bool hears_all = false;  // It waits for every replica that is up, even past the quorum.
};

// Gives the merge of `held` and what the other replicas hold, or why the tally was not reached.
// Requires another replica that is up. `finished` is called once, and never from inside this call.
void RunSurvey(const Environment& env, Links& links, const Record& held, Survey survey,
               std::function<void(const Result<Record>&)> finished);

}  // namespace kindred
