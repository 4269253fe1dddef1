#pragma once

#include <array>
#include <string>
#include <vector>

#include "core/peers/expiry_clock.h"
#include "core/store/store.h"

namespace kindred {

// Stores tombstones in place of expired values, whether or not anyone reads them. That frees their
// space, and leaves the rest to the Purger.
//
// It cannot be undone, so a value goes only once it has expired by the clock of every replica. Each
// replica does this for itself, and all arrive at the same tombstone.
class TtlSweeper {
 public:
  TtlSweeper(const Environment& env, Store& store, Links& links, const ExpiryClock& expiry)
      : env_(env), store_(store), links_(links), expiry_(expiry) {}

  void OnCall(Caller caller, const ReadExpiryClock& /*call*/) {
    links_.Respond(caller, expiry_.Read());
  }
  void Tick();

 private:
  // One walk through the deadlines that have passed, a page at a time.
  struct Sweep {
    uint64_t layout = 0;
    SteadyTime began;
    std::array<WallTime, kMaxMembers> clocks{};  // By member; 1970 for one that did not answer.
    size_t pending = 0;
    bool has_more = true;
    std::string after;
  };

  void Begin();
  void ListPage();
  void OnPage(const std::vector<std::string>& names);
  void StoreExpiry(const std::string& name, const LocalCopy& local, WallTime agreed);
  // The time that this node and all the key's replicas have reached.
  WallTime AgreedFor(const HashedKey& key) const;
  // One thing that the sweep waited for is over.
  void Settle();
  void Expect(WallTime due) { first_due_ = std::min(first_due_, due); }

  const Environment& env_;
  Store& store_;
  Links& links_;
  const ExpiryClock& expiry_;

  Sweep sweep_;
  SteadyTime not_before_;
  // When the next value expires, as far as is known. The past until the index has been looked at.
  WallTime first_due_;
};

}  // namespace kindred
