#include "core/links.h"

#include <algorithm>
#include <iterator>
#include <utility>

#include "core/check.h"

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

const Signal* SignalIn(const PeerMessage& message) {
  const auto* boxed = std::get_if<Boxed<Signal>>(&message);
  return boxed == nullptr ? nullptr : boxed->get();
}

}  // namespace

Links::Links(Environment& env, Network& network, Committer& committer, Clocks& clocks,
             Identity& identity, Listener& listener)
    : env_(env),
      network_(network),
      committer_(committer),
      clocks_(clocks),
      identity_(identity),
      listener_(listener),
      links_(env.layout().members.size()) {}

MemberStatus Links::StatusOf(Member member) const {
  const Link& link = links_[member];
  const bool up = up_.Has(member);
  return {.id = env_.layout().members[member],
          .address = (*env_.state.acquaintances)[member].address,
          .up = up,
          .catching_up = !link.behind.empty(),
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
  network_.Dial(id, (*env_.state.acquaintances)[member].address);
  SendSignal(id, identity_.MakeHello(member));
}

void Links::OnClosed(ConnectionId id, const std::string& reason) { End(id, reason); }

void Links::End(ConnectionId id, const std::string& reason) {
  const auto connection = connections_.extract(id);
  if (connection.empty()) return;
  network_.Close(id);
  if (!connection.mapped().member) return;
  const Member member = *connection.mapped().member;
  Link& link = links_[member];

  if (link.dialling == id) link.dialling = 0;
  if (link.session.connection != id && link.session.connection != 0) return;
  if (!stopped_ && (up_.Has(member) || link.why_down != reason)) {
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
               env_.now.steady >= link.next_dial) {
      Dial(member);
    }
  }
}

// The handshake: a Hello each way, then a heartbeat each way. No call is sent before the other
// side has shown that it chose this connection too.

void Links::OnGreeting(ConnectionId id, const PeerBatch& batch) {
  const Signal* signal = batch.messages.size() == 1 ? SignalIn(batch.messages.front()) : nullptr;
  if (stopped_ || !identity_.started()) {
    End(id, "this node is not serving");
  } else if (const auto* hello = std::get_if<Hello>(signal)) {
    OnHello(id, *hello);
  } else if (const auto* refusal = std::get_if<Refusal>(signal)) {
    End(id, "refused: " + refusal->reason);
  } else {
    End(id, "it did not greet");
  }
}

void Links::OnHello(ConnectionId id, const Hello& hello) {
  Connection& connection = connections_.at(id);
  const Result<Member> recognised = identity_.Recognise(hello);
  if (connection.dialled && !(recognised && *recognised == connection.member)) {
    End(id, recognised ? "its address leads to " + hello.from : recognised.error().text);
    return;
  }
  if (!recognised) {
    const std::string& reason = recognised.error().text;
    if (std::exchange(last_refusal_, reason) != reason) env_.reporter.Warn("refused: " + reason);
    // The dialler closes once it has read this.
    connection.refused = true;
    SendSignal(id, Refusal{reason});
    return;
  }

  const Member member = *recognised;
  Link& link = links_[member];
  if (link.session.connection != 0) {
    const bool replace = ShouldReplace(member, id, hello);
    End(replace ? link.session.connection : id, "it connected anew");
    if (!replace) return;
  }
  if (!connection.dialled) SendSignal(id, identity_.MakeHello(member));
  if (link.dialling == id) link.dialling = 0;
  connection.member = member;
  link.session = {.connection = id, .run = hello.run};

  const std::optional<CommitNumber> verdict = identity_.Meet(member, hello);
  if (!verdict) {
    Stop();
    return;
  }
  Announce();
  committer_.WhenDurable(*verdict, [this, member, id](bool durable) {
    if (!durable || links_[member].session.connection != id) return;
    SendHeartbeat(member);
    BringUpIfGreeted(member);
  });
}

// When both dial at once, both keep the connection that the lower member dialled.
bool Links::ShouldReplace(Member member, ConnectionId id, const Hello& hello) const {
  if (hello.run != links_[member].session.run) return true;
  return !up_.Has(member) && connections_.at(id).dialled == (env_.self < member);
}

void Links::OnHeartbeat(Member member, const Heartbeat& heartbeat) {
  Link& link = links_[member];
  link.behind = heartbeat.behind & env_.layout().everyone();
  link.clock_offset = heartbeat.wall - env_.now.wall;
  if (heartbeat.remembered_run == identity_.position().run) identity_.OnVouched(member);
  if (std::exchange(link.session.has_heard, true)) return;

  const ConnectionId id = link.session.connection;
  committer_.WhenDurable(committer_.Sync(), [this, member, id](bool durable) {
    Session& session = links_[member].session;
    if (!durable || session.connection != id) return;
    session.remembered_run = session.run;
    if (session.has_spoken) SendHeartbeat(member);
  });
  BringUpIfGreeted(member);
}

void Links::BringUpIfGreeted(Member member) {
  Link& link = links_[member];
  if (!link.session.has_spoken || !link.session.has_heard) return;
  up_.Add(member);
  link.dial_pause = {};
  env_.reporter.Inform(env_.layout().members[member] + " is up");
  listener_.OnLinkUp(member);
}

void Links::SendHeartbeat(Member member) {
  Session& session = links_[member].session;
  session.has_spoken = true;
  session.next_heartbeat = env_.now.steady + kHeartbeatInterval;
  session.outbox.emplace_back(std::make_shared<const Signal>(
      Heartbeat{env_.now.wall, identity_.behind(), session.remembered_run}));
}

void Links::Announce() {
  for (const Member member : up_) SendHeartbeat(member);
}

void Links::SendSignal(ConnectionId id, Signal signal) {
  Transmit(id, {std::make_shared<const Signal>(std::move(signal))});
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
    if (const auto* heartbeat = std::get_if<Heartbeat>(SignalIn(message))) {
      OnHeartbeat(member, *heartbeat);
    } else if (!up_.Has(member) || SignalIn(message) != nullptr) {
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
  const size_t weight = WeightOf(session.outbox.emplace_back(NumberedCall{id, std::move(call)}));
  session.calls.emplace(id, PendingCall{std::move(answered), weight});
  session.unanswered_weight += weight;
  if (session.unanswered_weight > kCongestedWeight) congested_.Add(to);
}

void Links::Respond(Caller caller, Answer answer) {
  for (const Member member : up_) {
    Session& session = links_[member].session;
    if (session.connection != caller.connection) continue;
    session.outbox.emplace_back(NumberedAnswer{caller.call, std::move(answer)});
    return;
  }
}

void Links::Flush() {
  for (Link& link : links_) {
    std::vector<PeerMessage>& outbox = link.session.outbox;
    for (auto begin = outbox.begin(), end = begin; begin != outbox.end(); begin = end) {
      for (size_t weight = 0; end != outbox.end() && weight < kMaxBatchWeight; ++end) {
        weight += WeightOf(*end);
      }
      Transmit(link.session.connection, {std::move_iterator(begin), std::move_iterator(end)});
    }
    outbox.clear();
  }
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
