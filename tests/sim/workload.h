#pragma once

#include <map>
#include <string>
#include <vector>

#include "tests/sim/cluster.h"
#include "tests/sim/oracle.h"
#include "tests/sim/wrong_clocks.h"

namespace kindred::sim {

// Clients that read, write, delete, scan, watch and restore a few keys through any node, at any
// quorum, with any option and in either framing, with contexts that may be empty, joined, or as old
// as the history. They tell the oracle all that they do and see.
class Workload {
 public:
  Workload(World& world, Cluster& cluster, Oracle& oracle, size_t keys);

  const std::vector<std::string>& keys() const { return keys_; }
  bool idle() const { return under_way_ == 0; }
  uint64_t acknowledged() const { return acknowledged_; }
  // How often each option and request had its effect, and how often each excuse was needed.
  std::map<std::string, uint64_t> reached() const;

  // The machines that are healthy, and that the one that is asked can reach.
  using HealthyFor = std::function<MemberSet(size_t asked)>;
  // Each request from now on must succeed if those are enough for it. Empty to end that.
  void RequireService(HealthyFor healthy_for) { healthy_for_ = std::move(healthy_for); }

  void SendRandomRequest();
  // Reads a key, then deletes what it saw.
  void SendDelete(const std::string& key);

  // A node that was rolled back answers from its past until a peer tells it, so until this is
  // turned off again, quorum reads promise nothing.
  void ExcuseStaleReads(bool excuse) { excuses_stale_reads_ = excuse; }
  void ForgetClocksOf(size_t machine) {
    readings_.erase(machine);
    ++directories_;
  }

  // Without those that may have expired, on which nodes with different clocks disagree.
  std::vector<Oracle::WriteId> WritesIn(const Record& record) const;

 private:
  // A context as a client holds it: opaque, with the writes that came with it.
  struct Context {
    VersionVector vector;
    Oracle::Writes seen;
    bool is_joined = false;
  };
  struct Readings {
    Stamp hlc;
    VersionVector vector;
  };

  bool MustSucceed(size_t machine, const Request& request) const;
  void Send(size_t machine, Request request, Machine::OnReplied on_replied);
  size_t RandomQuorum(const std::string& key);
  Context RandomContext(const std::string& key);
  size_t AnyMachine() { return world_.Below(cluster_.size()); }
  // The same number of replicas, at times as "quorum" or "all".
  Quorum Spelled(size_t count, const std::string& key);
  // For a read that is sent now.
  Oracle::Expectation Expect(const std::string& key, size_t r) const;
  Oracle::Expectation Excused(const Oracle::Expectation& expectation) const;
  // Shows the oracle what a client was shown of a key, and keeps the contexts in it.
  Context Observe(const std::string& what, const Oracle::Expectation& expectation,
                  const Record& record);

  void Read(size_t machine, const std::string& key, std::function<void(Context)> then);
  void ReadAtLeast(size_t machine, const std::string& key);
  void ReadNewest(size_t machine, const std::string& key);
  void Watch(size_t machine, const std::string& key);
  // Goes on to the last page.
  void Scan(size_t machine, ScanRequest request);
  void CheckPage(const std::string& what, const ScanRequest& request,
                 const std::map<std::string, Oracle::Expectation>& expectations, const Page& page);
  void Restore(size_t machine);

  // `request` has the key and the options; the rest is filled in.
  void Write(size_t machine, WriteRequest request, const Context& context,
             const VersionVector& ticked = {});
  void WriteWithOptions(size_t machine, const std::string& key, const Context& context);
  // Writes with a context as long as that of a key that has seen many crashes.
  void WriteWithManyNames(size_t machine, const std::string& key);
  void SendAttempt(size_t machine, Oracle::WriteId id, const WriteRequest& request, size_t w,
                   bool is_retry);
  // Returns whether the error says that nothing was written.
  bool OnWriteFailed(const WriteRequest& request, const Error& error);
  void OnWritten(Oracle::WriteId id, const WriteRequest& request,
                 const Oracle::Expectation& expectation, const Written& written);
  void TickHlc(size_t machine);
  void TickVector(size_t machine, std::function<void(VersionVector)> then);
  void CheckTickFollows(size_t machine, uint64_t boot, const std::vector<Oracle::WriteId>& values);

  World& world_;
  Cluster& cluster_;
  Oracle& oracle_;
  std::vector<std::string> keys_;
  std::map<std::string, std::vector<Context>> contexts_;
  std::map<size_t, Readings> readings_;                     // The latest shown, by machine.
  std::map<Oracle::WriteId, VersionVector> ticked_before_;  // The writer's node vector.
  std::vector<Record> exported_;
  WrongClocks clocks_;
  uint64_t directories_ = 0;  // How often one has been emptied or put back.
  std::map<std::string, uint64_t> reached_;
  size_t under_way_ = 0;
  uint64_t acknowledged_ = 0;
  HealthyFor healthy_for_;
  bool has_few_siblings_ = false;  // Keys reach the limit.
  bool excuses_stale_reads_ = false;
};

}  // namespace kindred::sim
