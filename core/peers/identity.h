#pragma once

#include <optional>
#include <string>

#include "core/peers/control_message.h"
#include "core/state/environment.h"
#include "core/store/committer.h"

namespace kindred {

// Who this node is, and whether it still has all that it ever had.
//
// A node must never issue one counter twice for a key, and must not vote in a read with less than
// it acknowledged. A directory that was rolled back looks sound from inside, so each member
// remembers how far the others had got, and tells them in its Hello. A node that finds it has
// forgotten something takes a new incarnation, and is behind until it has pulled from its peers.
class Identity {
 public:
  // Founds the cluster on a new disk, unless it is to join one, and begins a run.
  Identity(Environment& env, Committer& committer);

  // This run is on disk, so the node may speak of it.
  bool started() const { return committer_.IsDurable(first_commit_); }
  // Peers have not had the time to answer yet.
  bool is_starting() const;
  void Stop();

  // The incarnation to write under, or nothing while it is worth waiting for peers to vouch for
  // the last one.
  std::optional<uint64_t> Incarnation();

  ClusterView MakeClusterView() const;
  Hello MakeHello(Member to) const;
  // Why the sender of `hello` cannot be of this cluster.
  std::optional<Refusal> Screen(const Hello& hello) const;
  bool IsOtherCluster(const ClusterView& cluster) const;
  // Acts on what the member remembers. Returns the commit that must be durable before the member
  // hears this node's position, which replaces that memory. Nothing if the node had to halt.
  std::optional<CommitNumber> Meet(Member member, const Hello& hello);

  // Why this directory must not serve under `next`, which has a place for the node.
  std::optional<std::string> CheckFitFor(const Layout& next) const;
  // Returns the other members that have kept their places.
  MemberSet Adopt(const ClusterView& cluster);
  // The commit that holds the layout, and all that the node did under earlier ones.
  CommitNumber adopted_in() const { return adopted_in_; }
  // Whether being left out of the next layout is the end that the node was working toward.
  bool is_handing_over() const;
  void MarkLeft();

  CommitPosition position() const;
  void Remember(Member member, const CommitPosition& position);
  void RememberFormerDisk(Member member, uint64_t disk);
  void RememberUnownedKeys(Member member, UnownedKeys unowned_keys);
  void RememberPurge(Member member, CommitNumber as_of);
  // The member has this run on disk, and would notice if the node forgot it.
  void OnVouched(Member member) { unvouched_.Remove(member); }

  MemberSet behind() const { return env_.state.disk_history->behind; }
  // Whether this node's copy of the partition counts toward `r`. An old replica's still does for
  // the reads that began before they moved over.
  bool CanVote(Partition partition) const {
    const Layout& layout = env_.layout();
    const MemberSet write_replicas = layout.WriteReplicasOf(partition);
    const MemberSet voters =
        layout.phase == Phase::kDraining ? write_replicas : layout.placement[partition];
    return voters.Has(env_.self) && (behind() & write_replicas).empty();
  }
  // Whether every copy of the partition's keys is on its replicas, and stays there.
  bool MayPurge(Partition partition) const;
  // Grows each time that the node finds it is behind; a pull from before then does not count.
  uint64_t catch_up_epoch() const { return catch_up_epoch_; }
  void OnCaughtUp(Member member);

 private:
  static constexpr const char* kStartAfresh =
      "Move it aside and start the node again with an empty one, and --join or the founders' "
      "--peers: it will copy its data from the other members";

  void Found();
  void AdoptOptions();
  void BeginRun();
  void TakeNewIncarnation();
  void FallBehind();
  bool is_blank() const;
  bool is_new() const;
  bool HasBeenAt(const CommitPosition& position, const Hello& hello);
  bool Remembers(const Hello& hello) const;
  void LearnEarlierDisks(const std::vector<uint64_t>& former_disks);
  bool AdoptMemories(const Hello& hello);
  void LearnAddresses(const ClusterView& cluster);
  void ForgetAllBut(MemberSet stayed, Member last_self);
  void AdoptFounders(const ClusterView& cluster);

  Environment& env_;
  Committer& committer_;
  SteadyTime started_at_;
  CommitNumber first_commit_ = 0;
  CommitNumber verdict_commit_ = 0;
  CommitNumber adopted_in_ = 0;
  bool incarnation_chosen_ = false;
  MemberSet unvouched_;
  uint64_t catch_up_epoch_ = 0;
  MemberSet with_unconfirmed_keys_;
};

}  // namespace kindred
