// The part of Links that turns a connection into a link: a Hello each way, then a heartbeat each
// way. No call is sent before the other side has shown that it chose this connection too.

#include <utility>

#include "core/peers/links.h"

namespace kindred {
namespace {

// A member that is heard from this long after a rival first claimed its id is surely running.
constexpr Duration kTimeToOutliveRival{1000};
constexpr Duration kTimeToForgetRival{2500};

}  // namespace

void Links::Greet(ConnectionId id, Member member) {
  connections_.at(id).greeted_with = env_.layout().number;
  SendControl(id, identity_.MakeHello(member));
}

void Links::OnGreeting(ConnectionId id, const PeerBatch& batch) {
  const ControlMessage* control =
      batch.messages.size() == 1 ? ControlIn(batch.messages.front()) : nullptr;
  Connection& connection = connections_.at(id);
  const auto* dismissal = std::get_if<Dismissal>(control);
  const auto* request = std::get_if<JoinRequest>(control);
  if (stopped_ || !identity_.started()) {
    End(id, "this node is not serving");
  } else if (control != nullptr && std::exchange(connection.is_join_request, false)) {
    End(id, "it has answered");
    listener_.OnJoinAnswered(*control);
  } else if (const auto* hello = std::get_if<Hello>(control)) {
    OnHello(id, *hello);
  } else if (const auto* refusal = std::get_if<Refusal>(control)) {
    OnRefusal(id, *refusal);
  } else if (dismissal != nullptr && connection.dialled) {
    if (dismissal->layout >= env_.layout().number && ListensTo(connection.member)) Depart();
    End(id, "it does not know this node");
  } else if (request != nullptr && !connection.dialled) {
    connection.refused = true;
    SendControl(id, listener_.OnJoinRequest(*request));
  } else {
    End(id, "it did not greet");
  }
}

void Links::OnRefusal(ConnectionId id, const Refusal& refusal) {
  if (refusal.is_final && connections_.at(id).dialled) Halt("refused: " + refusal.reason);
  End(id, "refused: " + refusal.reason);
}

void Links::OnHello(ConnectionId id, const Hello& hello) {
  std::optional<ControlMessage> objection = Examine(hello);
  // A new layout may have ended the connection, or the node.
  if (!connections_.contains(id)) return;
  if (objection) {
    TurnAway(id, *std::move(objection));
    return;
  }
  const Connection& connection = connections_.at(id);
  const Member member = *env_.layout().Find(hello.from);
  if (connection.dialled && member != connection.member) {
    End(id, "its address leads to " + hello.from);
    return;
  }
  if (const ConnectionId other = links_[member].session.connection; other != 0) {
    const bool replace = ShouldReplace(member, id, hello);
    End(replace ? other : id, "it connected anew");
    if (!replace) return;
  }
  BeginSession(member, id, hello);
}

// Brings the layout up to the sender's, and gives what to say if that leaves no place for a link.
std::optional<ControlMessage> Links::Examine(const Hello& hello) {
  if (std::optional<Refusal> refusal = identity_.Screen(hello)) return refusal;
  const Layout& layout = env_.layout();
  if (!ListensTo(layout.Find(hello.from))) {
    return Refusal{env_.options.id + " is agreeing on a change of members"};
  }
  if (hello.cluster.layout.number > layout.number) Adopt(hello.cluster);
  const std::optional<Member> member = layout.Find(hello.from);
  if (!member || layout.removed.Has(*member)) return Dismissal{layout.number};
  if (hello.position.disk == links_[*member].session.began_at.disk) return std::nullopt;
  return CheckIdIsFree(*member);
}

std::optional<Refusal> Links::CheckIdIsFree(Member member) {
  Refusal duplicate{"a member with the id " + env_.layout().members[member] +
                        " is running; give each node a --node-id of its own",
                    /*is_final=*/true};
  if (member == env_.self) return duplicate;
  if (!up_.Has(member)) return std::nullopt;
  // The member may have died without a word, and be the very node that asks.
  Session& session = links_[member].session;
  const SteadyTime now = env_.now.steady;
  const bool is_known = session.rival && now < session.rival->second + kTimeToForgetRival;
  session.rival = {is_known ? session.rival->first : now, now};
  duplicate.is_final =
      connections_.at(session.connection).last_heard > session.rival->first + kTimeToOutliveRival;
  return duplicate;
}

void Links::TurnAway(ConnectionId id, ControlMessage control) {
  Connection& connection = connections_.at(id);
  const auto* refusal = std::get_if<Refusal>(&control);
  const std::string reason = refusal != nullptr ? refusal->reason : "a node that is no member";
  if (connection.dialled) {
    End(id, reason);
    return;
  }
  if (std::exchange(last_refusal_, reason) != reason) env_.reporter.Warn("refused: " + reason);
  // The dialler closes once it has read this.
  connection.refused = true;
  SendControl(id, std::move(control));
}

// When both dial at once, both keep the connection that the lower member dialled.
bool Links::ShouldReplace(Member member, ConnectionId id, const Hello& hello) const {
  if (hello.position.run != links_[member].session.began_at.run) return true;
  return !up_.Has(member) && connections_.at(id).dialled == (env_.self < member);
}

void Links::BeginSession(Member member, ConnectionId id, const Hello& hello) {
  Connection& connection = connections_.at(id);
  Link& link = links_[member];
  if (!connection.dialled) Greet(id, member);
  if (link.dialling == id) link.dialling = 0;
  connection.member = member;
  link.session = {.connection = id, .began_at = hello.position};
  if (connection.greeted_with != env_.layout().number) {
    Enqueue(member, std::make_shared<const ControlMessage>(identity_.MakeClusterView()));
  }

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

void Links::OnHeartbeat(Member member, const Heartbeat& heartbeat) {
  Link& link = links_[member];
  link.behind = heartbeat.behind & env_.layout().active();
  link.change_progress = heartbeat.change_progress;
  link.clock_offset = heartbeat.wall - env_.now.wall;
  identity_.RememberUnownedKeys(member, heartbeat.change_progress.unowned_keys);
  for (const uint64_t disk : heartbeat.earlier_disks) identity_.RememberFormerDisk(member, disk);
  if (heartbeat.remembered_run == identity_.position().run) identity_.OnVouched(member);
  listener_.OnChangeProgress(member, heartbeat.change_progress);
  if (std::exchange(link.session.has_heard, true)) return;

  const ConnectionId id = link.session.connection;
  committer_.WhenDurable(committer_.Sync(), [this, member, id](bool durable) {
    Session& session = links_[member].session;
    if (!durable || session.connection != id) return;
    session.remembered_run = session.began_at.run;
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

}  // namespace kindred
