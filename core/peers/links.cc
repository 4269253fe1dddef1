#include "core/peers/links.h"

#include <algorithm>
#include <map>
#include <utility>

#include "core/base/check.h"

namespace kindred {
namespace {

constexpr Duration kHeartbeatInterval{500};
constexpr Duration kMaxSilence{3000};
constexpr Duration kMinDialPause{50};
constexpr Duration kMaxDialPause{1000};

constexpr size_t kMaxBatchWeight = kMiB;
constexpr size_t kCongestedWeight = 8 * kMiB;
// Reached only when quorums keep needing a member that does not answer.
constexpr size_t kMaxUnansweredWeight = 256 * kMiB;

constexpr ProtocolVersion kHasLargeRecords = 2;

constexpr const char* kBadLargeRecord = "it broke the protocol of large records";
constexpr const char* kDeparted = "it is no member any more";

}  // namespace

Links::Links(const Environment& env, Connections& connections, NodeClocks& clocks,
             Listener& listener)
    : env_(env),
      connections_(connections),
      clocks_(clocks),
      listener_(listener),
      links_(kMaxMembers) {}

ProtocolVersion Links::VersionOf(Member member) const {
  return std::min(OfferOf(member), env_.options.newest_protocol);
}

MemberSet Links::Speaking(ProtocolVersion version) const {
  MemberSet speaking;
  for (const Member member : up_) {
    if (VersionOf(member) >= version) speaking.Add(member);
  }
  return speaking;
}

MemberStatus Links::StatusOf(Member member) const {
  const Link& link = links_[member];
  const bool up = up_.Has(member);
  return {.id = env_.layout().members[member],
          .address = (*env_.state.peer_histories)[member].address,
          .up = up,
          .protocol_version = up ? OfferOf(member) : 0,
          .catching_up = !link.behind.empty(),
          .has_unowned_keys = link.change_progress.unowned_keys != UnownedKeys::kNone,
          .clock_offset =
              up && link.clock
                  ? std::optional(SkewOf(*link.clock) - SkewOf({env_.now.steady, env_.system_wall}))
                  : std::nullopt,
          .clock_ahead = up && link.clock_ahead,
          .reason = up ? "" : link.why_down};
}

// Making and ending links

void Links::DialIfDue(Member member) {
  Link& link = links_[member];
  const std::string& address = (*env_.state.peer_histories)[member].address;
  if (link.dialling != 0 || env_.now.steady < link.next_dial || address.empty()) return;
  link.dialling = connections_.Dial(address, member);
  greeter_->Greet(link.dialling, member);
}

// The random part keeps two members from dialling each other in step.
void Links::PauseDialling(Link& link) {
  link.dial_pause = std::clamp(link.dial_pause * 2, kMinDialPause, kMaxDialPause);
  const Duration jitter(env_.random() % static_cast<uint64_t>(link.dial_pause.count() / 2));
  link.next_dial = env_.now.steady + link.dial_pause - jitter;
}

void Links::BeginSession(Member member, ConnectionId id) {
  Link& link = links_[member];
  Check(env_.peers().Has(member), "a session is with another member");
  Check(link.session.connection == 0, "a member has one session at a time");
  if (link.dialling == id) link.dialling = 0;
  connections_.Assign(id, member);
  link.session.connection = id;
  if (VersionOf(member) >= kHasLargeRecords) {
    link.session.large_out =
        std::make_unique<LargeRecordSender>(env_.options.piece_size, LinkForLargeRecords(member));
  }
}

void Links::BringUp(Member member) {
  Check(HasSentHeartbeat(member), "a link comes up after this node's first heartbeat");
  up_.Add(member);
  links_[member].dial_pause = {};
  env_.reporter.Inform(env_.layout().members[member] + " is up");
  listener_.OnLinkUp(member);
}

void Links::End(ConnectionId id, const std::string& reason) {
  const std::optional<Connections::Connection> connection = connections_.Close(id);
  if (!connection) return;
  greeter_->OnConnectionEnded(id, reason);
  if (!connection->member) return;
  const Member member = *connection->member;
  Link& link = links_[member];

  if (link.dialling == id) link.dialling = 0;
  if (link.session.connection != id && link.session.connection != 0) return;
  if (!stopped_ && reason != kDeparted && (up_.Has(member) || link.why_down != reason)) {
    env_.reporter.Warn(env_.layout().members[member] + " is down: " + reason);
  }
  link.why_down = reason;
  PauseDialling(link);
  if (link.session.connection == id) EndSession(member, reason);
}

void Links::EndSession(Member member, const std::string& reason) {
  Session ended = std::exchange(links_[member].session, {});
  up_.Remove(member);
  congested_.Remove(member);
  ++losses_;
  ++env_.counters.links_lost;
  // The calls fail in the order in which they were sent, so that what is sent again keeps its
  // order.
  std::map<CallId, Answered> failed;
  for (auto& [call, pending] : ended.calls) {
    failed.emplace(call - ended.last_call - 1, std::move(pending.answered));
  }
  for (const auto& [age, answered] : failed) {
    Answer failure = Failure{reason};
    answered(member, failure);
  }
}

void Links::Stop() {
  stopped_ = true;
  for (const ConnectionId id : connections_.Select([](const auto& /*any*/) { return true; })) {
    End(id, "this node is stopping");
  }
}

void Links::Tick() {
  if (stopped_ || !greeter_->may_greet()) return;
  const auto is_silent = [this](const Connections::Connection& connection) {
    return env_.now.steady >= connection.last_heard + kMaxSilence;
  };
  for (const ConnectionId id : connections_.Select(is_silent)) {
    End(id, "nothing heard from it for 3 s");
  }

  for (const Member member : env_.peers()) {
    const Session& session = links_[member].session;
    if (session.connection == 0) {
      DialIfDue(member);
    } else if (session.unanswered_weight > kMaxUnansweredWeight) {
      End(session.connection, "it does not keep up");
    } else if (session.next_heartbeat && env_.now.steady >= *session.next_heartbeat) {
      SendHeartbeat(member);
    }
  }
}

void Links::SendHeartbeat(Member to) {
  links_[to].session.next_heartbeat = env_.now.steady + kHeartbeatInterval;
  Enqueue(to, std::make_shared<const ControlMessage>(greeter_->MakeHeartbeat(to)));
}

void Links::Announce() {
  for (const Member member : up_) SendHeartbeat(member);
}

// Layouts

void Links::SendClusterView(Member to, const ClusterView& cluster) {
  Enqueue(to, std::make_shared<const ControlMessage>(cluster));
}

void Links::PassOnLayout(const ClusterView& cluster, MemberSet stayed) {
  up_ = up_ & stayed;
  const auto news = std::make_shared<const ControlMessage>(cluster);
  for (const Member member : stayed) {
    Link& link = links_[member];
    link.behind = link.behind & (stayed | MemberSet::Of(env_.self));
    link.awaited = link.awaited & (stayed | MemberSet::Of(env_.self));
    link.change_progress.partitions_copied = 0;
    // Until then nothing may follow the Hello, and the Greeter sends the latest layout itself.
    if (HasSentHeartbeat(member)) Enqueue(member, news);
  }
  Announce();
}

void Links::DropAllBut(MemberSet stayed) {
  const auto has_departed = [stayed](const Connections::Connection& connection) {
    return connection.member && !stayed.Has(*connection.member);
  };
  for (const ConnectionId id : connections_.Select(has_departed)) End(id, kDeparted);
  for (const Member member : MemberSet::All() - stayed) links_[member] = {};
  for (const Member member : env_.layout().removed) links_[member].why_down = "it was removed";
}

// Receiving

void Links::OnBatch(ConnectionId id, PeerBatch batch) {
  switch (connections_.OnBatch(id, batch)) {
    case Connections::Arrival::kIgnored:
      break;
    case Connections::Arrival::kAfterGap:
      End(id, "a batch was lost");
      break;
    case Connections::Arrival::kFirst:
      greeter_->OnGreeting(id, batch.messages.size() == 1 ? ControlIn(batch.messages[0]) : nullptr);
      break;
    case Connections::Arrival::kNext:
      Check(connections_[id].member.has_value(), "a greeting ends a connection or makes a session");
      OnMessages(*connections_[id].member, id, batch);
      break;
  }
}

void Links::OnMessages(Member from, ConnectionId id, PeerBatch& batch) {
  greeter_->OnPosition(from, batch.position);
  ReceiveClocks(from, batch);
  for (PeerMessage& message : batch.messages) {
    if (ConnectionOf(from) != id) return;
    if (const char* fault = OnMessage(from, id, message)) End(id, fault);
  }
}

const char* Links::OnMessage(Member from, ConnectionId id, PeerMessage& message) {
  LargeRecordReceiver& large = links_[from].session.large_in;
  if (!large.FillIn(message)) return kBadLargeRecord;
  if (const auto* heartbeat = std::get_if<Heartbeat>(ControlIn(message))) {
    OnHeartbeat(from, *heartbeat);
  } else if (const auto* cluster = std::get_if<ClusterView>(ControlIn(message))) {
    greeter_->OnClusterView(from, *cluster);
  } else if (!up_.Has(from) || ControlIn(message) != nullptr) {
    return "it broke the handshake";
  } else if (auto* call = std::get_if<NumberedCall>(&message)) {
    listener_.OnCall(from, {id, call->id}, call->call);
  } else if (auto* answer = std::get_if<NumberedAnswer>(&message)) {
    OnAnswer(from, *answer);
  } else if (!large.OnStubs(std::get<Stubs>(message))) {
    return kBadLargeRecord;
  }
  return nullptr;
}

void Links::OnHeartbeat(Member from, const Heartbeat& heartbeat) {
  Link& link = links_[from];
  link.behind = heartbeat.behind & env_.layout().active();
  link.awaited = heartbeat.awaited & env_.layout().active();
  link.unmet = heartbeat.unmet;
  const Ailment ailment = heartbeat.health.ailment;
  if (std::exchange(link.health, heartbeat.health).ailment != ailment) {
    const std::string& id = env_.layout().members[from];
    if (ailment == Ailment::kNone) {
      env_.reporter.Inform(id + " is healthy again");
    } else {
      env_.reporter.Warn(id + " is sick: " + std::string(TextOf(ailment).phrase));
    }
  }
  link.change_progress = heartbeat.change_progress;
  link.clock = Now{env_.now.steady, heartbeat.wall};
  greeter_->OnHeartbeat(from, heartbeat);
}

void Links::ReceiveClocks(Member from, const PeerBatch& batch) {
  if (batch.vector) clocks_.ReceiveVector(*batch.vector);
  const bool is_adopted = !clocks_.IsTooFarAhead(batch.hlc);
  if (is_adopted) clocks_.ReceivePeerHlc(batch.hlc);
  // A member that goes by the others' time has a sound HLC, however wrong its wall clock is.
  const std::optional<Now>& clock = links_[from].clock;
  const bool is_ahead = !is_adopted || (clock && env_.IsFarAhead(SkewOf(*clock)));
  if (is_ahead) ++env_.counters.clocks_not_adopted;
  if (!std::exchange(links_[from].clock_ahead, is_ahead) && is_ahead) {
    env_.reporter.Warn("the clock of " + env_.layout().members[from] +
                       " is further ahead than --max-clock-offset; its time is not adopted");
  }
}

void Links::OnAnswer(Member from, NumberedAnswer& answer) {
  Session& session = links_[from].session;
  const auto found = session.calls.find(answer.id);
  if (found == session.calls.end()) {
    End(session.connection, "it answered a call that was not made");
    return;
  }
  const PendingCall pending = std::move(found->second);
  session.calls.erase(found);
  Check(session.unanswered_weight >= pending.weight, "an unanswered call was weighed");
  session.unanswered_weight -= pending.weight;
  if (session.unanswered_weight <= kCongestedWeight) congested_.Remove(from);
  pending.answered(from, answer.answer);
}

// Sending

void Links::Send(Member to, Call call, Answered answered) {
  Check(up_.Has(to), "only a member that is up is called");
  Session& session = links_[to].session;
  const CallId id = ++session.last_call;
  const size_t weight = Enqueue(to, NumberedCall{id, std::move(call)});
  session.calls.emplace(id, PendingCall{std::move(answered), weight});
  session.unanswered_weight += weight;
  if (session.unanswered_weight > kCongestedWeight) congested_.Add(to);
}

void Links::Respond(Caller caller, Answer answer) {
  for (const Member member : up_) {
    if (links_[member].session.connection != caller.connection) continue;
    Enqueue(member, NumberedAnswer{caller.call, std::move(answer)});
    return;
  }
}

size_t Links::Enqueue(Member to, PeerMessage&& message) {
  Session& session = links_[to].session;
  Check(session.connection != 0, "a message goes into a session");
  const size_t weight = WeightOf(message);
  LargeRecordSender* large = session.large_out.get();
  const bool may_park = large != nullptr && (weight > env_.options.piece_size || !large->idle());
  if (!may_park || !large->Park(message)) AddToOutbox(session, std::move(message), weight);
  return weight;
}

// A batch is sent as soon as it is full, so that none is much larger than that.
void Links::AddToOutbox(Session& session, PeerMessage&& message, size_t weight) {
  session.outbox.push_back(std::move(message));
  session.outbox_weight += weight;
  if (session.outbox_weight >= kMaxBatchWeight) FlushOutbox(session);
}

void Links::Flush() {
  for (const Member member : env_.peers()) {
    if (Session& session = links_[member].session; !session.outbox.empty()) FlushOutbox(session);
  }
}

void Links::FlushOutbox(Session& session) {
  const size_t size = session.outbox.size();
  connections_.Send(session.connection, std::exchange(session.outbox, {}));
  session.outbox.reserve(size);
  session.outbox_weight = 0;
}

// Large records

LargeRecordSender::Link Links::LinkForLargeRecords(Member to) {
  const auto ask = [this, to, id = ConnectionOf(to)](Call call, LargeRecordSender::Answered take) {
    ++(std::holds_alternative<RecordPiece>(call) ? env_.counters.pieces_sent
                                                 : env_.counters.records_offered);
    Send(to, std::move(call), [this, id, take = std::move(take)](Member from, Answer& answer) {
      if (ConnectionOf(from) == id && !take(answer)) End(id, kBadLargeRecord);
    });
  };
  const auto send = [this, to](PeerMessage message) {
    const size_t weight = WeightOf(message);
    AddToOutbox(links_[to].session, std::move(message), weight);
  };
  return {ask, send};
}

std::function<void(const Record&)> Links::OnOffer(Member from, Caller caller,
                                                  const OfferRecord& offer) {
  return
      [this, from, caller, id = links_[from].session.large_in.OnOffer(offer)](const Record& local) {
        if (ConnectionOf(from) != caller.connection) return;
        if (auto wanted = links_[from].session.large_in.Compare(id, local)) {
          Respond(caller, *std::move(wanted));
        }
      };
}

void Links::OnPiece(Member from, Caller caller, const RecordPiece& piece) {
  links_[from].session.large_in.OnPiece(piece);
  Respond(caller, Done{});
}

}  // namespace kindred
