#pragma once

#include <boost/unordered/unordered_flat_map.hpp>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/peers/connections.h"
#include "core/peers/large_records.h"

namespace kindred {

// Where the answer to a call goes.
struct Caller {
  ConnectionId connection = 0;
  CallId call = 0;
};

// One link to each other member: it dials, sends heartbeats, notices silence, and carries calls.
// Which connection may become a link is for the Greeter to say.
//
// While a link is up, it delivers every message once; anything else ends it. Nothing from an ended
// connection is ever acted on. So each call gets its answer or a Failure. Messages keep their
// order, except that most may pass one with a large record; see large_records.h. An Agreed passes
// none, and so proves that all the member sent before it has been handled, which purging relies on.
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

   protected:
    ~Listener() = default;
  };

  // Writes and reads the control messages, whose meaning the links do not know.
  class Greeter {
   public:
    virtual bool may_greet() const = 0;
    virtual void Greet(ConnectionId id, Member member) = 0;
    // Gets a connection's first message, or null if that is no control message.
    virtual void OnGreeting(ConnectionId id, const ControlMessage* greeting) = 0;
    virtual void OnConnectionEnded(ConnectionId id, const std::string& reason) = 0;
    virtual Heartbeat MakeHeartbeat(Member to) const = 0;
    virtual void OnHeartbeat(Member from, const Heartbeat& heartbeat) = 0;
    virtual void OnPosition(Member from, const CommitPosition& position) = 0;
    virtual void OnClusterView(Member from, const ClusterView& cluster) = 0;

   protected:
    ~Greeter() = default;
  };

  Links(const Environment& env, Connections& connections, NodeClocks& clocks, Listener& listener);
  // Must come before any other call.
  void SetGreeter(Greeter& greeter) { greeter_ = &greeter; }

  // The members that can be called. Never this node.
  MemberSet up() const { return up_; }
  // Those of them that have so much unanswered that they should get no more than a quorum needs.
  MemberSet congested() const { return congested_; }
  // Grows whenever a link ends.
  uint64_t losses() const { return losses_; }
  // What the member last said of its CatchUp::behind().
  MemberSet BehindOf(Member member) const { return links_[member].behind; }
  // And of its DiskHistory::awaited and DiskHistory::unmet.
  MemberSet AwaitedBy(Member member) const { return links_[member].awaited; }
  MemberSet UnmetBy(Member member) const { return links_[member].unmet; }
  const HealthReport& HealthOf(Member member) const { return links_[member].health; }
  const ChangeProgress& ChangeProgressOf(Member member) const {
    return links_[member].change_progress;
  }
  // The member's wall clock in its last heartbeat, and when that arrived.
  const std::optional<Now>& ClockOf(Member member) const { return links_[member].clock; }
  // The newest protocol version that the member speaks. Requires it to be up.
  ProtocolVersion OfferOf(Member member) const { return connections_[ConnectionOf(member)].offer; }
  // The members that are up, and whose links speak that version.
  MemberSet Speaking(ProtocolVersion version) const;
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
  // The result takes this node's copy of the key, or a placeholder. Only its first call counts.
  std::function<void(const Record&)> OnOffer(Member from, Caller caller, const OfferRecord& offer);
  void OnPiece(Member from, Caller caller, const RecordPiece& piece);
  // Tells every member this node's state now, instead of at the next heartbeat.
  void Announce();

  // For the Greeter: the steps by which a connection becomes a link, in their order.
  void BeginSession(Member member, ConnectionId id);
  void SendClusterView(Member to, const ClusterView& cluster);
  // The first call starts the regular ones.
  void SendHeartbeat(Member to);
  void BringUp(Member member);
  // The connection of the member's session; 0 for none.
  ConnectionId ConnectionOf(Member member) const { return links_[member].session.connection; }
  bool HasSentHeartbeat(Member to) const { return links_[to].session.next_heartbeat.has_value(); }
  // Closes a connection, and fails the calls that were made over it.
  void End(ConnectionId id, const std::string& reason);

  // For a new layout. `stayed` are the other members that have kept their places.
  void PassOnLayout(const ClusterView& cluster, MemberSet stayed);
  void DropAllBut(MemberSet stayed);

  void OnBatch(ConnectionId id, PeerBatch batch);
  void Tick();
  void Flush();
  // Ends every link, and makes no more.
  void Stop();
  bool stopped() const { return stopped_; }

 private:
  struct PendingCall {
    Answered answered;
    size_t weight = 0;
  };

  // All that ends with a connection.
  struct Session {
    ConnectionId connection = 0;
    std::optional<SteadyTime> next_heartbeat;
    std::vector<PeerMessage> outbox;
    size_t outbox_weight = 0;
    CallId last_call = 0;
    boost::unordered_flat_map<CallId, PendingCall> calls;
    size_t unanswered_weight = 0;
    std::unique_ptr<LargeRecordSender> large_out;  // None if the member's protocol lacks them.
    LargeRecordReceiver large_in;
  };

  struct Link {
    Session session;
    ConnectionId dialling = 0;
    SteadyTime next_dial;
    Duration dial_pause{0};
    std::string why_down = "not reached yet";
    // From its last heartbeat.
    MemberSet behind;
    MemberSet awaited;
    MemberSet unmet;
    HealthReport health;
    ChangeProgress change_progress;
    std::optional<Now> clock;  // The member's wall clock, and this node's steady one.
    bool clock_ahead = false;
  };

  // The version that the member's session speaks.
  ProtocolVersion VersionOf(Member member) const;
  void DialIfDue(Member member);
  void PauseDialling(Link& link);
  void EndSession(Member member, const std::string& reason);

  void OnMessages(Member from, ConnectionId id, PeerBatch& batch);
  // Returns what was wrong with it, if anything.
  const char* OnMessage(Member from, ConnectionId id, PeerMessage& message);
  void ReceiveClocks(Member from, const PeerBatch& batch);
  void OnHeartbeat(Member from, const Heartbeat& heartbeat);
  void OnAnswer(Member from, NumberedAnswer& answer);
  // Returns its weight.
  size_t Enqueue(Member to, PeerMessage&& message);
  void AddToOutbox(Session& session, PeerMessage&& message, size_t weight);
  void FlushOutbox(Session& session);
  LargeRecordSender::Link LinkForLargeRecords(Member to);

  const Environment& env_;
  Connections& connections_;
  NodeClocks& clocks_;
  Listener& listener_;
  Greeter* greeter_ = nullptr;

  std::vector<Link> links_;  // By member.
  MemberSet up_;
  MemberSet congested_;
  uint64_t losses_ = 0;
  bool stopped_ = false;
};

}  // namespace kindred
