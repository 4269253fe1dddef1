#pragma once

#include <cstdint>
#include <vector>

#include "core/identity/catch_up.h"
#include "core/identity/incarnations.h"
#include "core/peers/control_message.h"

namespace kindred {

// The remedy for a directory that must not serve in its cluster. It may hold the last copy of a
// write, and the node cannot know, so no step discards it.
inline constexpr const char* kStartAfresh =
    "Move it aside and keep it, and start the node with an empty one and --join: it will copy what "
    "the other members hold. The old directory may have the only copy of some writes; `kindred "
    "salvage OLD NEW --alone` makes it a lone node's, which you can back up and restore here";

inline constexpr const char* kFromBeforeGivingUpKeys =
    "this data directory is from before a change of members in which the node gave up keys, so it "
    "could bring deleted ones back. ";

// Finds out whether this node's data directory was wiped, or rolled back to an older copy.
//
// Such a directory looks sound from inside, and does harm in three ways. It would issue counters
// that the node has used already, it would answer reads without writes that the node acknowledged,
// and it may hold values whose tombstones the other replicas have purged.
//
// So the members remember for each other. Every batch carries its sender's CommitPosition, which
// the receiver stores in its PeerDirectory and gives back in its next Hello. A node that has not
// been at that position was rolled back. It takes a new incarnation against the first harm, and
// falls behind against the second. Against the third it can only stop.
//
// docs/internals/rollback-detection.md has the messages in order, and what goes wrong without them.
class RollbackDetector {
 public:
  // The parts of DiskHistory that it writes.
  struct State {
    Writable<uint64_t> disk;
    Writable<bool> stopped_cleanly;
    Writable<std::vector<Run>> runs;
    Writable<std::vector<uint64_t>> earlier_disks;
    Writable<MemberSet> unmet;
  };

  enum class Verdict : uint8_t {
    kNoNews,
    kMustStore,  // What the node has learned must be durable before the member hears from it.
    kHalted,
  };

  // Begins a run.
  RollbackDetector(const Environment& env, State state, Committer& committer,
                   Incarnations& incarnations, CatchUp& catch_up);

  // This run is on disk, so the node may speak of it.
  bool has_begun() const { return committer_.IsDurable(first_commit_); }
  void OnCleanStop() { state_.stopped_cleanly.Edit() = true; }

  // Compares what the member remembers of this node with what the directory holds.
  Verdict Examine(Member member, const Hello& hello);
  // `stayed` have kept their places. `newcomers` are still to be met.
  void OnLayoutChanged(MemberSet stayed, MemberSet newcomers);

 private:
  // Whether the sender has known this very directory at a later time.
  bool IsOldCopyBy(const Hello& hello) const;
  bool HasBeenAt(const CommitPosition& position, const Hello& hello);
  void LearnEarlierDisks(const std::vector<uint64_t>& former_disks);

  const Environment& env_;
  State state_;
  Committer& committer_;
  Incarnations& incarnations_;
  CatchUp& catch_up_;
  CommitNumber first_commit_ = 0;
};

}  // namespace kindred
