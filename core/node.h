#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "core/membership/applicant.h"
#include "core/membership/membership.h"
#include "core/membership/shedder.h"
#include "core/repair/anti_entropy.h"
#include "core/repair/purger.h"
#include "core/repair/reaper.h"
#include "core/replication/coordinator.h"
#include "core/replication/forwarder.h"
#include "core/replication/replica.h"
#include "core/replication/scanner.h"
#include "core/replication/watcher.h"
#include "core/state/gauges.h"

namespace kindred {

// Where a node's effects go.
struct Host {
  Disk& disk;
  Network& network;
  Reporter& reporter;
};

// One member of a cluster, which may be a cluster of one, as a state machine. It does no I/O and
// reads no clock, so the simulator runs the very code that ships.
//
// The host works in turns: SetTime, then any events (the methods below, and the Disk's callbacks),
// then Flush. Changes and messages collect until the Flush, which is what batches them. Not
// thread-safe.
class Node : private Links::Listener {
 public:
  Node(NodeOptions options, Host host, Recovered recovered, Now now, uint64_t seed);
  Node(const Node&) = delete;
  Node& operator=(const Node&) = delete;
  virtual ~Node() = default;

  void SetTime(Now now) { env_.now = now; }
  void Flush();

  // Takes effect in the order given, for each key.
  void Submit(std::span<Exchange* const> exchanges);
  // Has a WatchRequest answered now, as at its timeout. It may have been answered already.
  void EndWatch(const Exchange* exchange) { watcher_.End(exchange); }

  // Due after TickInterval(), which may shorten in any turn.
  void Tick();
  Duration TickInterval() const;

  // Events of the Network.
  ConnectionId OnAccepted() { return links_.OnAccepted(); }
  void OnBytesArriving(ConnectionId id) { links_.OnBytesArriving(id); }
  void OnBatch(ConnectionId id, PeerBatch batch);
  void OnClosed(ConnectionId id, const std::string& reason) { links_.OnClosed(id, reason); }

  // Answers the requests that wait for a change of members, since the host is about to stop.
  void Interrupt() { membership_.Interrupt(); }
  // The node has handed over its data, and the host should stop it.
  bool has_left() const { return env_.state.lineage->has_left; }
  // Ends the links and writes everything back. Requires that nothing is submitted after it.
  void Stop();
  bool stopping() const { return stopping_; }
  bool stopped() const { return stopping_ && store_.committer().idle(); }
  const std::optional<Error>& disk_fault() const { return store_.committer().fault(); }

  Status GetStatus() const;
  Gauges GetGauges() const;
  const Layout& layout() const { return env_.layout(); }
  const Counters& counters() const { return env_.counters; }

 private:
  void SubmitOne(Exchange& exchange, const HashedKey& key);
  void SubmitToCluster(Exchange& exchange, const HashedKey& key);
  bool IsReady() const;
  void SubmitClockRequest(Exchange& exchange);
  // Applies a clock request, and returns the reply that must wait for the disk.
  Reply ApplyClockRequest(const Request& request);
  Reply Initialise(const InitRequest& init);

  void OnCall(Member from, Caller caller, Call& call) override;
  void OnLinkUp(Member member) override;
  Standing GetStanding() const override { return membership_.GetStanding(); }
  void OnStanding(Member member, const Standing& standing) override {
    membership_.OnStanding(member, standing);
  }
  void OnLayoutChanged(MemberSet stayed) override;
  void OnLeft() override { membership_.OnLeft(); }
  Signal OnApplication(const Application& application) override {
    return membership_.OnApplication(application);
  }
  void OnKnockAnswered(const Signal& answer) override { applicant_.OnAnswer(answer); }

  Environment env_;
  Store store_;
  Clocks clocks_;
  Identity identity_;
  Links links_;
  ExpiryClock expiry_;
  Coordinator coordinator_;
  Forwarder forwarder_;
  Replica replica_;
  AntiEntropy anti_entropy_;
  Purger purger_;
  Reaper reaper_;
  Scanner scanner_;
  Watcher watcher_;
  Shedder shedder_;
  Membership membership_;
  Applicant applicant_;

  std::vector<HashedKey> keys_;  // Of the batch being submitted.
  bool stopping_ = false;
};

}  // namespace kindred
