#include "core/identity/disk_history.h"

#include <algorithm>

#include "core/base/check.h"

namespace kindred {
namespace {

Recollection RecollectOtherDisk(const DiskHistory& history, uint64_t disk,
                                std::span<const uint64_t> former_disks) {
  // The peer saw this directory replaced. So it is an old copy, and `disk` came after it.
  if (std::ranges::count(former_disks, history.disk) > 0) return Recollection::kLost;
  if (std::ranges::count(history.earlier_disks, disk) > 0) return Recollection::kReplacedDisk;
  // A directory hears of its predecessors when it first meets each member. Once it has met them
  // all, a disk that is news to it must have come after it.
  return history.unmet.empty() ? Recollection::kLost : Recollection::kUnknownDisk;
}

// A commit number alone says too little, since a copy that is started again counts on from where it
// was taken. But that start begins a run with a new random id, and records the commit that it began
// after. So the directory has been at a position if it lists the position's run, and that run was
// not cut short before the position's commit.
bool HasRunThrough(const std::vector<Run>& runs, const CommitPosition& position) {
  Check(!runs.empty(), "a directory lists the present run");
  const auto run = std::ranges::find(runs, position.run, &Run::id);
  // Only the latest runs are listed. An unlisted one is taken to be older if its commits are.
  if (run == runs.end()) return position.commit <= runs.front().began_after;
  return run + 1 == runs.end() || position.commit <= (run + 1)->began_after;
}

}  // namespace

Recollection Recollect(const DiskHistory& history, const CommitPosition& position,
                       std::span<const uint64_t> former_disks) {
  if (position.disk == 0) return Recollection::kHeld;
  if (position.disk != history.disk) {
    return RecollectOtherDisk(history, position.disk, former_disks);
  }
  return HasRunThrough(history.runs, position) ? Recollection::kHeld : Recollection::kLost;
}

}  // namespace kindred
