#pragma once

#include <map>
#include <string>
#include <vector>

#include "tests/sim/cluster.h"
#include "tests/sim/oracle.h"

namespace kindred::sim {

// Clients that read, write and delete a few keys through any node, at any quorum, with contexts
// that may be empty, stale or joined. They tell the oracle all that they do and see.
class Workload {
 public:
  Workload(World& world, Cluster& cluster, Oracle& oracle, size_t keys);

  const std::vector<std::string>& keys() const { return keys_; }
  bool idle() const { return under_way_ == 0; }
  uint64_t acknowledged() const { return acknowledged_; }

  void SendRandomRequest();
  // Reads a key, then deletes what it saw.
  void SendDelete(const std::string& key);

  // A node that was put back answers from its past until a peer tells it, so until this is turned
  // off again, quorum reads promise nothing.
  void ExcuseStaleReads(bool excuse) { excuses_stale_reads_ = excuse; }
  void ForgetClocksOf(size_t machine) { readings_.erase(machine); }

  static std::vector<Oracle::WriteId> WritesIn(const Record& record);

 private:
  // A context as a client holds it: opaque, with the writes that came with it.
  struct Context {
    VersionVector vector;
    Oracle::Writes seen;
  };
  struct Readings {
    Stamp hlc;
    VersionVector vector;
  };

  void Send(size_t machine, Request request, Machine::OnReplied on_replied);
  size_t RandomQuorum(const std::string& key);
  Context RandomContext(const std::string& key);
  void Read(size_t machine, const std::string& key, std::function<void(Context)> then);
  void Write(size_t machine, const std::string& key, bool is_delete, Context context,
             const VersionVector& ticked = {});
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
  size_t under_way_ = 0;
  uint64_t acknowledged_ = 0;
  bool excuses_stale_reads_ = false;
};

}  // namespace kindred::sim
