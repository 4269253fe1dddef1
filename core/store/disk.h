#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/base/result.h"
#include "core/state/node_state.h"
#include "core/store/hash_tree.h"
#include "core/store/record_cache.h"
#include "core/versions/record.h"

// What the core asks of storage. Changes reach a journal first, many keys to a commit. They reach
// the database much later, in a write-back of every key that changed meanwhile.
namespace kindred {

struct RecordChange {
  Record record;
  uint64_t digest_change = 0;  // For HashTree::Update.
};

// The index is a sorted set of names, which core/store/index.h spells.
struct IndexChange {
  std::string name;
  bool present = false;
};

// Changes that survive a crash together or not at all. Later entries override earlier ones.
struct Commit {
  CommitNumber number = 0;
  bool sync = false;
  NodeState state;
  std::vector<RecordChange> records;
  std::vector<IndexChange> index;
};

// Brings the database up to commit `through`, which is in the journal already.
struct WriteBack {
  CommitNumber through = 0;
  NodeState state;
  HashTree tree;
  std::vector<Record> records;  // In no order. An absent one removes its key.
};

// Up to `limit` names of the index that start with one of `prefixes` and sort after `after`.
struct IndexQuery {
  // The least name under `prefix` that is wanted.
  std::string StartOf(const std::string& prefix) const { return std::max(prefix, after + '\0'); }

  std::vector<std::string> prefixes;  // Sorted.
  std::string after;
  size_t limit = 0;
};

// What storage knows of a range of keys. A record that is in the cache overrides it.
struct Listing {
  Page stored;                      // The database's records, up to about kMaxPageBytes.
  std::vector<std::string> recent;  // In order: the keys that appeared since the last write-back.
};

// What a node starts from: the last write-back, with the commits after it replayed.
struct Recovered {
  void Replay(Commit commit);

  CommitNumber last_commit = 0;
  NodeState state;
  HashTree tree;
  RecordCache cache;
  bool database_has_keys = false;
};

// One of the database's files, after all of it has been read.
struct VerifiedFile {
  std::string name;  // Empty if there was none left.
  uint64_t size = 0;
  std::optional<std::string> damage;  // It names the file.
};

// What a rebuild could not make up from the database and the copies that it was given.
struct Lacking {
  bool empty() const { return keys.empty() && buckets.empty(); }

  std::vector<std::string> keys;
  std::vector<Bucket> buckets;  // If there are no such keys: those that differ from the hash tree.
};

// Each call returns at once. Its callback runs later, as an event of the node's.
class Disk {
 public:
  using Finished = std::function<void(std::optional<Error>)>;
  using Loaded = std::function<void(std::vector<Result<Record>>)>;
  using Listed = std::function<void(Result<std::vector<std::string>>)>;
  using Scanned = std::function<void(Result<Listing>)>;
  using Verified = std::function<void(Result<VerifiedFile>)>;
  using Rebuilt = std::function<void(Result<Lacking>)>;

  // One at a time, in order. After a failure the same commit is given again.
  virtual void Append(std::shared_ptr<const Commit> commit, Finished finished) = 0;
  // One at a time. After a failure the same one is given again.
  virtual void Store(std::shared_ptr<WriteBack> write_back, Finished finished) = 0;
  // Reads the database. To bound memory it may answer for only the first few keys.
  virtual void Load(std::vector<std::string> keys, Loaded loaded) = 0;
  // Sees every commit that has finished.
  virtual void List(IndexQuery query, Listed listed) = 0;
  // Sees every commit that has finished.
  virtual void Scan(KeyRange range, Scanned scanned) = 0;
  // Reads the first file, or the one that follows `previous`. New files are not among those that
  // follow, so a pass comes to an end.
  virtual void Verify(std::string previous, Verified verified) = 0;
  // Writes the database anew, with exactly what it held before it was damaged, or changes nothing.
  // It has succeeded if nothing is lacking.
  virtual void Rebuild(std::vector<Record> copies, Rebuilt rebuilt) = 0;

 protected:
  ~Disk() = default;
};

}  // namespace kindred
