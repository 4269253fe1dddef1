#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "core/peers/fan_out.h"
#include "core/store/committer.h"
#include "core/store/watched_disk.h"

namespace kindred {

// Looks for damage in the data at rest, and repairs it where that is safe.
//
// A *pass* begins with a write-back, which makes the journal's old files needless, and then reads
// each file of the database. If one is damaged, the disk rebuilds the database, with the other
// replicas' copies of the keys that it cannot read. It does so only if the result is exactly what
// it held before, so no guarantee depends on this class.
class Scrubber {
 public:
  Scrubber(const Environment& env, WatchedDisk& disk, Committer& committer, Links& links);

  // The request gets the outcome of a pass that begins after it, and runs at full speed.
  void Submit(PendingRequest& pending);
  // Fails the requests, and begins nothing more.
  void Interrupt();
  bool is_awaited() const { return !waiting_.empty() || (pass_ && !pass_->requests.empty()); }
  void Tick();

 private:
  struct Pass {
    std::vector<PendingRequest*> requests;
    bool is_paced = false;
    SteadyTime began;
    uint64_t write_backs_before = 0;
    bool is_busy = false;  // With the disk or with peers.
    SteadyTime next_file_at;
    std::string last_file;
    Scrubbed found;
    Lacking to_fetch;
    bool has_fetched_keys = false;
    bool has_listed_buckets = false;
    std::map<std::string, Record> copies;
    size_t copied_bytes = 0;
  };

  // Whether a read or write has failed in a way that damage would explain.
  bool ShouldLookIntoFault() const;
  void Begin(bool is_paced);
  void VerifyNextFile();
  void OnVerified(const Result<VerifiedFile>& file);
  void Rebuild();
  void OnRebuilt(const Result<Lacking>& lacking);
  void FetchNext();
  // Gives up if there are none.
  MemberSet FindOtherReplicas(Partition partition);
  void ListBucket(Member member, Bucket bucket, const std::string& after);
  void OnFetched(const std::string& key, const Answers& answers);
  void GiveUp(const std::string& cause);
  void End(const Reply& reply);

  const Environment& env_;
  WatchedDisk& disk_;
  Committer& committer_;
  Links& links_;

  std::optional<Pass> pass_;
  std::vector<PendingRequest*> waiting_;
  std::optional<SteadyTime> next_pass_at_;
  SteadyTime ignore_faults_until_;
  Duration retry_pause_{0};
  bool is_interrupted_ = false;
};

}  // namespace kindred
