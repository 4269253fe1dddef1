#pragma once

#include <functional>
#include <string>
#include <vector>

#include "core/store/store.h"

namespace kindred {

// Walks through a part of the index a page at a time, and lists the next page only when every entry
// of the last is finished. So background work holds a bounded number of keys, however many it has.
class IndexSweep {
 public:
  enum class Outcome : uint8_t {
    kDone,
    kPassedOver,  // The entry needs another sweep.
    kStop,        // Neither it nor any later entry is due. Must be given from inside the visit.
  };
  // Must be called exactly once for each entry, at once or later.
  using Finished = std::function<void(Outcome)>;

  struct Plan {
    std::vector<std::string> prefixes;  // Sorted.
    size_t page_size = 0;
    bool one_page_per_commit =
        false;  // Leaves the rest of the commit, and of the disk, to clients.
    std::function<void(const std::string& name, Finished finished)> visit;
    // Gets whether an entry was passed over, or the index could not be read. May begin a new sweep.
    std::function<void(bool left_some)> ended;
  };

  IndexSweep(const Environment& env, Store& store) : env_(env), store_(store) {}

  bool active() const { return active_; }
  // While a member is down, each sweep passes over the same entries. So a sweep that took long is
  // followed by a long rest.
  bool has_rested() const { return !active_ && env_.now.steady >= rest_until_; }
  // Rests as after a sweep, without one.
  void Rest();

  // Requires that none is active. Nothing of the plan is called from inside this call.
  void Begin(Plan plan);

 private:
  void ListPage();
  void VisitPage(const std::vector<std::string>& names);
  void OnFinished(Outcome outcome);
  void Continue();

  const Environment& env_;
  Store& store_;

  Plan plan_;
  bool active_ = false;
  bool left_some_ = false;
  bool is_stopped_ = false;
  std::string after_;  // Where the next page begins; empty if there is none.
  size_t unfinished_ = 0;
  SteadyTime began_;
  SteadyTime rest_until_;
};

}  // namespace kindred
