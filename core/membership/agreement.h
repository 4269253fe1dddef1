#pragma once

#include <string>

#include "core/peers/links.h"

namespace kindred {

// Makes the members agree on the next layout.
//
// A layout takes effect once all its voters have stored the proposal. Each stores one at a time,
// and lets go of it only when its proposer has given it up or is itself being removed. Voters are
// all members but the dead, and a majority, so no two layouts with one number both take effect
// among the members that stay. The proposer stores its decision before it tells anyone; from there
// the layout spreads over the links.
class Agreement {
 public:
  Agreement(Environment& env, Committer& committer, Links& links);

  // Whether this node holds no proposal, and so may make one.
  bool idle() const { return !env_.state.proposal->has_value(); }
  // The id of the proposal that this node is making; 0 for none.
  uint64_t own_proposal() const;
  // Why the last proposal of this node's failed.
  const std::string& last_failure() const { return last_failure_; }

  // Requires idle(). The outcome shows in the layout, or in last_failure().
  void Propose(Layout next, bool is_advance);
  void Vote(Caller caller, const Proposal& proposal);
  // What a member says it is proposing now.
  void OnProposing(Member member, uint64_t id);
  void Flush();

 private:
  void OnVote(uint64_t id, Member voter, const Answer& answer);
  void DecideIfAgreed();
  void Release();

  Environment& env_;
  Committer& committer_;
  Links& links_;
  MemberSet awaited_;
  CommitNumber decided_in_ = 0;
  std::string last_failure_;
};

}  // namespace kindred
