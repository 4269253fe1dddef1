#pragma once

#include <functional>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "core/identity/catch_up.h"
#include "core/identity/peer_directory.h"
#include "core/peers/links.h"
#include "core/store/store.h"

namespace kindred {

// Removes deleted keys for good, in two rounds that every replica runs for itself.
//
// 1. Confirm: every other replica stores the tombstones and says that it holds nothing else. From
//    then on no disk has an older value. The grace starts.
// 2. Purge: after the grace, every other replica says so again, or that it has purged already.
//    Links keep order, so once these answers are in, no older value is on its way here either.
//
// So a purge is safe however short the grace and however wrong the clocks. What the grace buys is
// time in which an old snapshot of a node can still be put back.
class Purger {
 public:
  Purger(const Environment& env, Store& store, const CatchUp& catch_up, PeerDirectory& directory,
         Links& links);

  void OnCall(Caller caller, const ConfirmDelete& call);
  void OnCall(Caller caller, const ConfirmPurge& call);
  void Tick();

 private:
  // Gets whether the key's entry in the index is dealt with.
  using Finished = std::function<void(bool)>;
  using Agreements = std::vector<std::pair<Member, CommitNumber>>;

  // One walk through a part of the index, a page at a time.
  struct Sweep {
    std::string_view prefix;
    bool active = false;
    bool left_some = false;
    std::string after;
    size_t pending = 0;
    SteadyTime began;
    SteadyTime not_before;
  };

  void ExpectGraceFrom(WallTime confirmed_at);
  void Begin(Sweep& sweep);
  void ListPage(Sweep& sweep);
  void OnPage(Sweep& sweep, const std::vector<std::string>& names);
  void Settle(Sweep& sweep, bool dealt_with);

  void Confirm(const std::string& key, const Finished& finished);
  void Purge(const std::string& key, uint64_t digest, const Finished& finished);
  // Calls every other replica, then gives what the node holds now if they all agreed and no link
  // ended meanwhile, and otherwise nothing.
  void Poll(const std::string& key, const Call& call,
            const std::function<void(const Record*, const Agreements&)>& polled);
  // Whether every copy of the partition's keys is on its replicas, and stays there.
  bool MayPurge(Partition partition) const;
  // The same, and every replica can be asked.
  bool CanPurge(Partition partition) const;
  void RememberOwnAgreement();
  void AnswerWhenSynced(Caller caller, bool agrees);

  const Environment& env_;
  Store& store_;
  const CatchUp& catch_up_;
  PeerDirectory& directory_;
  Links& links_;

  Sweep confirming_;
  Sweep purging_;
  CommitNumber confirmed_through_ = 0;  // Deletes after this commit have not been swept.
  // When the first grace ends, as far as is known. The past until the index has been looked at.
  std::optional<WallTime> first_due_ = WallTime::min();
  std::set<std::string> being_purged_;
};

}  // namespace kindred
