#include "core/store/disk.h"

#include <utility>

#include "core/base/check.h"

namespace kindred {

void Recovered::Replay(Commit commit) {
  Check(commit.number == last_commit + 1, "commits are replayed in order");
  last_commit = commit.number;
  ForEachPart([](auto& from, auto& to) { from.HandChangeTo(to); }, commit.state, state);
  for (RecordChange& change : commit.records) {
    const HashedKey key(change.record.key());
    tree.Update(key.bucket(), change.digest_change);
    cache.Put(key, {std::move(change.record), commit.number});
  }
}

}  // namespace kindred
