#include "core/peers/links.h"

#include <algorithm>
#include <iterator>
#include <utility>

#include "core/base/check.h"
#include "core/layout/layout_changes.h"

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

constexpr const char* kDeparted = "it is no member any more";

}  // namespace

Links::Links(Environment& env, Network& network, Committer& committer, NodeClocks& clocks,
             Identity& identity, Listener& listener)
    : env_(env),
      network_(network),
      committer_(committer),
      clocks_(clocks),
      identity_(identity),
      listener_(listener),
      links_(kMaxMembers) {}

MemberStatus Links::StatusOf(Member member) const {
  const Link& link = links_[member];
  const bool up = up_.Has(member);
  return {.id = env_.layout().members[member],
          .address = (*env_.state.peer_histories)[member].address,
          .up = up,
          .catching_up = !link.behind.empty(),
          .has_unowned_keys = link.change_progress.unowned_keys != UnownedKeys::kNone,
          .clock_offset = up ? link.clock_offset : std::nullopt,
          .clock_ahead = up && link.clock_ahead,
          .reason = up ? "" : link.why_down};
}

// Connections

ConnectionId Links::Open(std::optional<Member> dialled) {
  do {
    ++last_connection_;
  } while (last_connection_ == 0 || connections_.contains(last_connection_));
  connections_[last_connection_] = {
      .member = dialled, .dialled = dialled.has_value(), .last_heard = env_.now.steady};
  return last_connection_;
}

ConnectionId Links::OnAccepted() { return Open(std::nullopt); }

void Links::Dial(Member member) {
  const ConnectionId id = Open(member);
  links_[member].dialling = id;
  network_.Dial(id, (*env_.state.peer_histories)[member].address);
  Greet(id, member);
}

void Links::SendJoinRequest(const std::string& address, JoinRequest request) {
  if (stopped_) return;
  const ConnectionId id = Open(std::nullopt);
  connections_.at(id).is_join_request = true;
  network_.Dial(id, address);
  SendControl(id, std::move(request));
}

void Links::OnClosed(ConnectionId id, const std::string& reason) { End(id, reason); }

void Links::End(ConnectionId id, const std::string& reason) {
  const auto connection = connections_.extract(id);
  if (connection.empty()) return;
  network_.Close(id);
  if (connection.mapped().is_join_request) listener_.OnJoinAnswered(Refusal{reason});
  if (!connection.mapped().member) return;
  const Member member = *connection.mapped().member;
  Link& link = links_[member];

  if (link.dialling == id) link.dialling = 0;
  if (link.session.connection != id && link.session.connection != 0) return;
  if (!stopped_ && reason != kDeparted && (up_.Has(member) || link.why_down != reason)) {
    env_.reporter.Warn(env_.layout().members[member] + " is down: " + reason);
  }
  link.why_down = reason;
  PauseDialling(link);
  if (link.session.connection != id) return;

  Session ended = std::exchange(link.session, {});
  up_.Remove(member);
  congested_.Remove(member);
  ++env_.counters.links_lost;
  // In the order in which they were sent, so that whatever is sent again keeps its order.
  std::map<CallId, Answered> failed;
  for (auto& [call, pending] : ended.calls) {
    failed.emplace(call - ended.last_call - 1, std::move(pending.answered));
  }
  for (const auto& [age, answered] : failed) {
    Answer failure = Failure{reason};
    answered(member, failure);
  }
}

// The random part keeps two members from dialling each other in step.
void Links::PauseDialling(Link& link) {
  link.dial_pause = std::clamp(link.dial_pause * 2, kMinDialPause, kMaxDialPause);
  const Duration jitter(env_.random() % static_cast<uint64_t>(link.dial_pause.count() / 2));
  link.next_dial = env_.now.steady + link.dial_pause - jitter;
}

void Links::Stop() {
  stopped_ = true;
  while (!connections_.empty()) End(connections_.begin()->first, "this node is stopping");
}

void Links::Halt(const std::string& text) {
  env_.reporter.Halt(text);
  Stop();
}

void Links::Tick() {
  if (stopped_ || !identity_.started()) return;
  std::vector<ConnectionId> silent;
  for (const auto& [id, connection] : connections_) {
    if (env_.now.steady >= connection.last_heard + kMaxSilence) silent.push_back(id);
  }
  for (const ConnectionId id : silent) End(id, "nothing heard from it for 3 s");

  for (const Member member : env_.peers()) {
    const Link& link = links_[member];
    if (link.session.unanswered_weight > kMaxUnansweredWeight) {
      End(link.session.connection, "it does not keep up");
    } else if (link.session.has_spoken && env_.now.steady >= link.session.next_heartbeat) {
      SendHeartbeat(member);
    } else if (link.session.connection == 0 && link.dialling == 0 &&
               env_.now.steady >= link.next_dial &&
               !(*env_.state.peer_histories)[member].address.empty()) {
      Dial(member);
    }
  }
}

void Links::SendHeartbeat(Member member) {
  Session& session = links_[member].session;
  session.has_spoken = true;
  session.next_heartbeat = env_.now.steady + kHeartbeatInterval;
  Enqueue(member, std::make_shared<const ControlMessage>(Heartbeat{
                      env_.now.wall, identity_.behind(), session.remembered_run,
                      listener_.GetChangeProgress(), env_.state.disk_history->earlier_disks}));
}

void Links::Announce() {
  for (const Member member : up_) SendHeartbeat(member);
}

void Links::SendControl(ConnectionId id, ControlMessage control) {
  Transmit(id, {std::make_shared<const ControlMessage>(std::move(control))});
}

// Layouts

// While the node holds a proposal, it must not learn of a rival one from a member that it drops.
bool Links::ListensTo(std::optional<Member> member) const {
  const std::optional<Proposal>& held = *env_.state.proposal;
  return !held || (member && VotersOn(env_.layout(), held->layout).Has(*member));
}

void Links::OnClusterView(Member member, const ClusterView& cluster) {
  if (cluster.layout.number <= env_.layout().number) return;
  if (cluster.layout.IsSound() && ListensTo(member)) {
    Adopt(cluster);
  } else {
    End(links_[member].session.connection, "its layout is not the one being agreed on");
  }
}

void Links::Adopt(const ClusterView& cluster) {
  const std::optional<Member> self = cluster.layout.Find(env_.options.id);
  if (!self || cluster.layout.removed.Has(*self)) {
    Depart();
    return;
  }
  if (const std::optional<std::string> why_not = identity_.CheckFitFor(cluster.layout)) {
    Halt(*why_not);
    return;
  }
  const MemberSet stayed = identity_.Adopt(cluster);
  const Layout& layout = env_.layout();
  env_.reporter.Inform("layout " + std::to_string(layout.number) + ": " +
                       (layout.phase == Phase::kStable
                            ? "the members are " + layout.Describe(layout.everyone())
                            : DescribeChange(layout)));

  up_ = up_ & stayed;
  const auto news = std::make_shared<const ControlMessage>(identity_.MakeClusterView());
  for (const Member member : stayed) {
    Link& link = links_[member];
    link.behind = link.behind & (stayed | MemberSet::Of(env_.self));
    link.change_progress.partitions_copied = 0;
    if (link.session.connection != 0) Enqueue(member, news);
  }
  Announce();
  // First, so that no request fails for want of a member that it no longer needs.
  listener_.OnLayoutChanged(stayed);

  std::vector<ConnectionId> departed;
  for (const auto& [id, connection] : connections_) {
    if (connection.member && !stayed.Has(*connection.member)) departed.push_back(id);
  }
  for (const ConnectionId id : departed) End(id, kDeparted);
  for (Member member = 0; member < kMaxMembers; ++member) {
    if (!stayed.Has(member)) links_[member] = {};
    if (layout.removed.Has(member)) links_[member].why_down = "it was removed";
  }
}

void Links::Depart() {
  if (stopped_) return;
  if (!identity_.is_handing_over()) {
    Halt(env_.options.id +
         " is not a member of the cluster: it left, was removed, or its joining was given up. To "
         "add it anew, start it with an empty data directory and --join");
    return;
  }
  identity_.MarkLeft();
  Stop();
  listener_.OnLeft();
}

// Receiving

void Links::OnBytesArriving(ConnectionId id) {
  const auto found = connections_.find(id);
  if (found == connections_.end() || !found->second.member) return;
  found->second.last_heard = env_.now.steady;
}

void Links::OnBatch(ConnectionId id, PeerBatch batch) {
  const auto found = connections_.find(id);
  if (found == connections_.end()) return;
  Connection& connection = found->second;
  if (connection.refused || batch.sequence < connection.batches_received) return;
  if (batch.sequence > connection.batches_received++) {
    End(id, "a batch was lost");
    return;
  }
  connection.last_heard = env_.now.steady;
  if (batch.sequence == 0) {
    OnGreeting(id, batch);
    return;
  }

  const Member member = *connection.member;
  identity_.Remember(member, batch.position);
  ReceiveClocks(member, batch);
  for (PeerMessage& message : batch.messages) {
    if (links_[member].session.connection != id) return;
    if (const auto* heartbeat = std::get_if<Heartbeat>(ControlIn(message))) {
      OnHeartbeat(member, *heartbeat);
    } else if (const auto* cluster = std::get_if<ClusterView>(ControlIn(message))) {
      OnClusterView(member, *cluster);
    } else if (!up_.Has(member) || ControlIn(message) != nullptr) {
      End(id, "it broke the handshake");
    } else if (auto* call = std::get_if<NumberedCall>(&message)) {
      listener_.OnCall(member, {id, call->id}, call->call);
    } else {
      OnAnswer(member, std::get<NumberedAnswer>(message));
    }
  }
}

void Links::ReceiveClocks(Member member, const PeerBatch& batch) {
  if (batch.vector) clocks_.ReceiveVector(*batch.vector);
  const bool is_ahead = clocks_.IsTooFarAhead(batch.hlc);
  if (is_ahead) {
    ++env_.counters.clocks_not_adopted;
  } else {
    clocks_.ReceiveHlc(batch.hlc);
  }
  if (!std::exchange(links_[member].clock_ahead, is_ahead) && is_ahead) {
    env_.reporter.Warn("the clock of " + env_.layout().members[member] +
                       " is further ahead than --max-clock-offset; its time is not adopted");
  }
}

void Links::OnAnswer(Member member, NumberedAnswer& answer) {
  Session& session = links_[member].session;
  const auto found = session.calls.find(answer.id);
  if (found == session.calls.end()) {
    End(session.connection, "it answered a call that was not made");
    return;
  }
  const PendingCall pending = std::move(found->second);
  session.calls.erase(found);
  session.unanswered_weight -= pending.weight;
  if (session.unanswered_weight <= kCongestedWeight) congested_.Remove(member);
  pending.answered(member, answer.answer);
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

// A batch is sent as soon as it is full, so that none is much larger than that.
size_t Links::Enqueue(Member to, PeerMessage&& message) {
  Session& session = links_[to].session;
  const size_t weight = WeightOf(session.outbox.emplace_back(std::move(message)));
  session.outbox_weight += weight;
  if (session.outbox_weight >= kMaxBatchWeight) FlushOutbox(session);
  return weight;
}

void Links::Flush() {
  for (const Member member : env_.peers()) {
    if (Session& session = links_[member].session; !session.outbox.empty()) FlushOutbox(session);
  }
}

void Links::FlushOutbox(Session& session) {
  const size_t size = session.outbox.size();
  Transmit(session.connection, std::exchange(session.outbox, {}));
  session.outbox.reserve(size);
  session.outbox_weight = 0;
}

void Links::Transmit(ConnectionId id, std::vector<PeerMessage> messages) {
  PeerBatch batch{.sequence = connections_.at(id).batches_sent++,
                  .hlc = clocks_.TickHlc(),
                  .position = identity_.position(),
                  .messages = std::move(messages)};
  if (std::ranges::any_of(batch.messages, CarriesKeyData)) {
    clocks_.TickVector();
    batch.vector = clocks_.vector();
  }
  network_.Send(id, std::move(batch));
}

}  // namespace kindred
