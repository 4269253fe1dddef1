#pragma once

#include <string>
#include <vector>

#include "core/peers/links.h"

namespace kindred {

// Keeps a replacement out of every quorum until the members have accepted it.
//
// A replacement is a data directory that takes over a member's id from another. The old one may
// only be cut off. If both counted, each side of the split could have a quorum of the same three
// replicas, and a quorum read on one side would miss a quorum write on the other.
//
// A member has a link to one directory of an id at a time, and remembers the last one. So it
// accepts this directory by linking up and storing that, and it tells the other directory as soon
// as that returns, which then needs acceptance in its turn. This directory counts for a partition
// once
//
// 1. a majority of the other members accept it at one moment, which the other directory then cannot
//    have too, and
// 2. every other replica of the partition has accepted it, so that none of them is still forming
//    quorums with the other directory.
//
// One member that is cut off must not get a majority by replacing the rest. So the word of another
// replacement counts only once that has a majority itself, and the word of a new directory only
// once it has met enough members to have learned whether it is a replacement.
class Acceptance {
 public:
  // The parts of DiskHistory that it writes.
  struct State {
    Writable<MemberSet> awaited;
    Writable<std::vector<CommitPosition>> rivals;
  };

  Acceptance(const Environment& env, State state, Committer& committer, Links& links);

  // The members whose acceptance is missing. Without a majority that is all, this node included.
  MemberSet awaited() const { return *awaited_; }
  bool has_majority() const { return !awaited_->Has(env_.self); }
  // Why the node may not take part in a change of members. Requires that it lacks a majority.
  std::string ExplainWait() const;

  // Those of `members`, which are up or are this node, whose word on replacing `replaced` counts.
  MemberSet WithASay(MemberSet members, Member replaced) const;
  // Whether those are a majority of the members other than `replaced`.
  bool AreMostOthers(MemberSet members, Member replaced) const;

  // The node has learned that another directory had its id.
  void OnReplacing();
  // Returns whether the node has learned that from the Hello, and must store it. Comes before the
  // RollbackDetector notes that the two have met.
  bool OnHello(Member from, const Hello& hello);
  void OnHeartbeat(Member from, const Heartbeat& heartbeat);
  void OnSessionEnded(Member member) { accepting_.Remove(member); }
  // The node had the place `last_self`, and `stayed` are the other members that have kept theirs.
  void OnLayoutChanged(Member last_self, MemberSet stayed);

 private:
  bool IsOldNews(Member from, const Hello& hello) const;
  void Count();

  const Environment& env_;
  Writable<MemberSet> awaited_;
  Writable<std::vector<CommitPosition>> rivals_;
  Committer& committer_;
  Links& links_;
  MemberSet accepting_;  // They have stored this run, and their links have not ended since.
};

// The end of a message that says that a replacement waits.
inline constexpr const char* kForceReplaceHint =
    "If most members are gone for good, start it once with --force-replace";

}  // namespace kindred
