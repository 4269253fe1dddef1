#pragma once

#include <optional>
#include <string>

#include "core/committer.h"
#include "core/environment.h"
#include "core/peer_message.h"

namespace kindred {

// Who this node is, and whether it still has all that it ever had.
//
// A node must never issue one counter twice for a key, and must not vote in a read with less than
// it acknowledged. A directory that was put back looks sound from inside, so each member remembers
// how far the others had got, and tells them in its Hello. A node that finds it has forgotten
// something takes a new incarnation, and is behind until it has pulled from its peers.
class Identity {
 public:
  // Founds the cluster on a new disk, and begins a run.
  Identity(Environment& env, Committer& committer);

  // This run is on disk, so the node may speak of it.
  bool started() const { return committer_.IsDurable(first_commit_); }
  // Peers have not had the time to answer yet.
  bool is_starting() const;
  void Stop();

  // The incarnation to write under, or nothing while it is worth waiting for peers to vouch for
  // the last one.
  std::optional<uint64_t> Incarnation();

  Hello MakeHello(Member to) const;
  // The member that sent `hello`, or why it is refused.
  Result<Member> Recognise(const Hello& hello) const;
  // Acts on what the member remembers. Returns the commit that must be durable before the member
  // hears this node's position, which replaces that memory. Nothing if the node had to halt.
  std::optional<CommitNumber> Meet(Member member, const Hello& hello);

  Position position() const;
  void Remember(Member member, const Position& position);
  void RememberPurge(Member member, CommitNumber as_of);
  // The member has this run on disk, and would notice if the node forgot it.
  void OnVouched(Member member) { unvouched_.Remove(member); }

  MemberSet behind() const { return env_.state.lineage->behind; }
  // Whether this node's copy of the partition counts toward `r`.
  bool CanVote(Partition partition) const {
    const MemberSet replicas = env_.layout().placement[partition];
    return replicas.Has(env_.self) && (behind() & replicas).empty();
  }
  // Grows each time that the node finds it is behind; a pull from before then does not count.
  uint64_t lapses() const { return lapses_; }
  void OnCaughtUp(Member member);

 private:
  void Found();
  void AdoptOptions();
  void BeginRun();
  void TakeNewIncarnation();
  void FallBehind();
  bool HasBeenAt(const Position& position);
  bool AdoptMemories(const Hello& hello);

  Environment& env_;
  Committer& committer_;
  SteadyTime started_at_;
  CommitNumber first_commit_ = 0;
  CommitNumber verdict_commit_ = 0;
  bool incarnation_chosen_ = false;
  MemberSet unvouched_;
  uint64_t lapses_ = 0;
};

}  // namespace kindred
