#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "core/peers/identity.h"
#include "core/peers/network.h"
#include "core/state/node_clocks.h"

namespace kindred {

// Where the answer to a call goes.
struct Caller {
  ConnectionId connection = 0;
  CallId call = 0;
};

// One link to each other member: dialling, the handshake, failure detection, and calls.
//
// While a link is up, it delivers every message once and in order; anything else ends it. Nothing
// from an ended connection is ever acted on. So each call gets its answer or a Failure, and an
// answer proves that all the member sent before it has been handled, which purging relies on.
//
// A new layout goes down every link ahead of anything sent under it. So whoever gets a call or an
// answer has the sender's layout or a later one, and no request is ever completed under a layout
// that one of the replicas it counted had left behind.
class Links {
 public:
  using Answered = std::function<void(Member from, Answer& answer)>;

  class Listener {
   public:
    virtual void OnCall(Member from, Caller caller, Call& call) = 0;
    virtual void OnLinkUp(Member member) = 0;
    virtual ChangeProgress GetChangeProgress() const = 0;
    virtual void OnChangeProgress(Member member, const ChangeProgress& change_progress) = 0;
    // `stayed` are the other members that have kept their places.
    virtual void OnLayoutChanged(MemberSet stayed) = 0;
    virtual void OnLeft() = 0;
    virtual ControlMessage OnJoinRequest(const JoinRequest& request) = 0;
    virtual void OnJoinAnswered(const ControlMessage& answer) = 0;

   protected:
    ~Listener() = default;
  };

  Links(Environment& env, Network& network, Committer& committer, NodeClocks& clocks,
        Identity& identity, Listener& listener);

  // The members that can be called. Never this node.
  MemberSet up() const { return up_; }
  // Those of them that have so much unanswered that they should get no more than a quorum needs.
  MemberSet congested() const { return congested_; }
  // Grows whenever a link ends.
  uint64_t losses() const { return env_.counters.links_lost; }
  // What the member last said of its DiskHistory::behind.
  MemberSet BehindOf(Member member) const { return links_[member].behind; }
  const ChangeProgress& ChangeProgressOf(Member member) const {
    return links_[member].change_progress;
  }
  // To follow the member's id in a sentence.
  std::string ExplainDown(Member member) const {
    return "is down (" + links_[member].why_down + ")";
  }
  MemberStatus StatusOf(Member member) const;
  size_t UnansweredBy(Member member) const { return links_[member].session.unanswered_weight; }

  // Requires the member to be up. `answered` is never called from inside this call.
  void Send(Member to, Call call, Answered answered);
  // Does nothing if the call's link has ended.
  void Respond(Caller caller, Answer answer);
  // Tells every member this node's state now, instead of at the next heartbeat.
  void Announce();

  // Takes on a later layout, and passes it on. The node may leave or halt instead.
  void Adopt(const ClusterView& cluster);
  // Sends a join request over a connection of its own. Exactly one answer reaches the listener.
  void SendJoinRequest(const std::string& address, JoinRequest request);
  // Why a new disk may not take the member's place: a node with that id is running.
  std::optional<Refusal> CheckIdIsFree(Member member);
  void Halt(const std::string& text);

  ConnectionId OnAccepted();
  void OnBytesArriving(ConnectionId id);
  void OnBatch(ConnectionId id, PeerBatch batch);
  void OnClosed(ConnectionId id, const std::string& reason);
  void Tick();
  void Flush();
  // Ends every link, and makes no more.
  void Stop();

 private:
  struct Connection {
    std::optional<Member> member;  // Known at once if we dialled, else from its Hello.
    bool dialled = false;
    bool refused = false;
    bool is_join_request = false;
    uint64_t greeted_with = 0;  // The number of the layout in our Hello.
    SteadyTime last_heard;
    uint64_t batches_sent = 0;
    uint64_t batches_received = 0;
  };

  struct PendingCall {
    Answered answered;
    size_t weight = 0;
  };

  // All that ends with a connection.
  struct Session {
    ConnectionId connection = 0;
    CommitPosition began_at;  // The member's.
    bool has_spoken = false;  // We sent a heartbeat.
    bool has_heard = false;   // The member did.
    uint64_t remembered_run = 0;
    SteadyTime next_heartbeat;
    std::vector<PeerMessage> outbox;
    size_t outbox_weight = 0;
    CallId last_call = 0;
    boost::unordered_flat_map<CallId, PendingCall> calls;
    size_t unanswered_weight = 0;
    // When another disk first and last claimed the member's id.
    std::optional<std::pair<SteadyTime, SteadyTime>> rival;
  };

  struct Link {
    Session session;
    ConnectionId dialling = 0;
    SteadyTime next_dial;
    Duration dial_pause{0};
    std::string why_down = "not reached yet";
    MemberSet behind;
    ChangeProgress change_progress;
    std::optional<Duration> clock_offset;
    bool clock_ahead = false;
  };

  ConnectionId Open(std::optional<Member> dialled);
  void Dial(Member member);
  void End(ConnectionId id, const std::string& reason);
  void PauseDialling(Link& link);

  void OnGreeting(ConnectionId id, const PeerBatch& batch);
  void OnRefusal(ConnectionId id, const Refusal& refusal);
  void OnHello(ConnectionId id, const Hello& hello);
  std::optional<ControlMessage> Examine(const Hello& hello);
  void TurnAway(ConnectionId id, ControlMessage control);
  void BeginSession(Member member, ConnectionId id, const Hello& hello);
  void Greet(ConnectionId id, Member member);
  bool ListensTo(std::optional<Member> member) const;
  void OnClusterView(Member member, const ClusterView& cluster);
  void Depart();
  bool ShouldReplace(Member member, ConnectionId id, const Hello& hello) const;
  void OnHeartbeat(Member member, const Heartbeat& heartbeat);
  void BringUpIfGreeted(Member member);
  void SendHeartbeat(Member member);
  void SendControl(ConnectionId id, ControlMessage control);

  void ReceiveClocks(Member member, const PeerBatch& batch);
  void OnAnswer(Member member, NumberedAnswer& answer);
  // Returns its weight.
  size_t Enqueue(Member to, PeerMessage&& message);
  void FlushOutbox(Session& session);
  void Transmit(ConnectionId id, std::vector<PeerMessage> messages);

  Environment& env_;
  Network& network_;
  Committer& committer_;
  NodeClocks& clocks_;
  Identity& identity_;
  Listener& listener_;

  std::map<ConnectionId, Connection> connections_;
  ConnectionId last_connection_ = 0;
  std::vector<Link> links_;  // By member.
  MemberSet up_;
  MemberSet congested_;
  std::string last_refusal_;
  bool stopped_ = false;
};

}  // namespace kindred
