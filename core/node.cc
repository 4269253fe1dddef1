#include "core/node.h"

#include <algorithm>
#include <utility>

#include "core/base/overloaded.h"

namespace kindred {
namespace {

constexpr Duration kBusyTickInterval{20};
constexpr Duration kIdleTickInterval{250};

}  // namespace

// Each piece of the stored state goes to its one writer here.
Node::Node(NodeOptions options, Host host, Recovered recovered, Now now, uint64_t seed)
    : reporter_(host.reporter),
      random_(seed),
      env_(MakeEnvironment(std::move(options), std::move(recovered.state), now)),
      store_(env_, env_.state, host.disk, std::move(recovered)),
      clocks_(env_, env_.state.vector.Whole(), env_.state.totals.Field(&StoreTotals::hlc)),
      incarnations_(env_, env_.state.disk_history.Field(&DiskHistory::incarnation)),
      catch_up_(env_, env_.state.disk_history.Field(&DiskHistory::behind), store_.committer()),
      rollback_(env_,
                {env_.state.disk_history.Field(&DiskHistory::disk),
                 env_.state.disk_history.Field(&DiskHistory::stopped_cleanly),
                 env_.state.disk_history.Field(&DiskHistory::runs),
                 env_.state.disk_history.Field(&DiskHistory::earlier_disks),
                 env_.state.disk_history.Field(&DiskHistory::unmet)},
                store_.committer(), incarnations_, catch_up_),
      cluster_(env_, env_.state.disk_history.Field(&DiskHistory::founding_disks)),
      directory_(env_, env_.state.peer_histories.Whole(), store_.committer()),
      connections_(env_, host.network, store_.committer(), clocks_),
      links_(env_, connections_, clocks_, *this),
      handshake_(env_, store_.committer(), connections_, links_, identity(), *this),
      expiry_(env_, links_),
      coordinator_(env_, store_, clocks_, incarnations_, catch_up_, links_, expiry_,
                   [this](PendingRequest& pending, const HashedKey& key) {
                     forwarder_.Submit(pending, key);
                   }),
      forwarder_(env_, links_, coordinator_),
      replica_(env_, store_, catch_up_, links_),
      anti_entropy_(env_, store_, catch_up_, links_),
      purger_(env_, store_, catch_up_, directory_, links_),
      ttl_sweeper_(env_, store_, links_, expiry_),
      scanner_(env_, store_, catch_up_, links_, coordinator_, expiry_),
      watcher_(env_, store_, links_, expiry_,
               [this](PendingRequest& read, const HashedKey& key) { SubmitOne(read, key); }),
      cleanup_(env_, env_.state.disk_history.Field(&DiskHistory::unowned_keys), store_, links_),
      agreement_(env_, env_.state.proposal.Whole(), store_.committer(), links_),
      installer_(env_,
                 {env_.state.layout.Whole(), env_.self, env_.options.id,
                  env_.state.disk_history.Field(&DiskHistory::has_left)},
                 store_.committer(), links_, identity(), agreement_, cleanup_, *this),
      membership_(env_, handshake_, agreement_, installer_, links_, anti_entropy_, forwarder_,
                  cleanup_),
      joiner_(env_, cluster_, handshake_, installer_) {}

Environment Node::MakeEnvironment(NodeOptions options, NodeState state, Now now) {
  Environment env{.options = std::move(options),
                  .now = now,
                  .started_at = now.steady,
                  .state = std::move(state),
                  .reporter = *this,
                  .random = random_,
                  .counters = counters_};
  PrepareLayout(env);
  return env;
}

void Node::Halt(const std::string& text) {
  reporter_.Halt(text);
  links_.Stop();
}

void Node::Flush() {
  if (!stopping_) membership_.Flush();
  store_.committer().Flush();  // Makes room for the writes that wait for it.
  coordinator_.Flush();
  watcher_.Flush();
  store_.Flush();
  links_.Flush();
}

void Node::Tick() {
  store_.committer().Tick();
  links_.Tick();
  expiry_.Update();
  coordinator_.Tick();
  forwarder_.Tick();
  scanner_.Tick();
  watcher_.Tick();
  if (stopping_) return;
  anti_entropy_.Tick();
  purger_.Tick();
  ttl_sweeper_.Tick();
  cleanup_.Tick();
  membership_.Tick();
  joiner_.Tick();
}

Duration Node::TickInterval() const {
  const bool is_busy = !coordinator_.idle() || !forwarder_.idle() || !scanner_.idle() ||
                       !membership_.idle() || watcher_.IsDueWithin(kIdleTickInterval) ||
                       env_.is_starting();
  return is_busy ? kBusyTickInterval : kIdleTickInterval;
}

void Node::Stop() {
  stopping_ = true;
  links_.Stop();
  rollback_.OnCleanStop();
  store_.committer().RequestWriteBack();
}

void Node::Submit(std::span<PendingRequest* const> batch) {
  keys_.clear();
  bool has_writes = false;
  for (const PendingRequest* pending : batch) {
    const std::optional<KeyOptions> options = KeyOptionsOf(pending->request);
    keys_.emplace_back(options ? options->key : "");
    has_writes |= std::holds_alternative<WriteRequest>(pending->request);
  }
  store_.Prefetch(keys_, has_writes);
  for (size_t i = 0; i < batch.size(); ++i) SubmitOne(*batch[i], keys_[i]);
}

void Node::SubmitOne(PendingRequest& pending, const HashedKey& key) {
  const Request& request = pending.request;
  if (!key.text.empty() || std::holds_alternative<ScanRequest>(request) ||
      std::holds_alternative<WatchRequest>(request) ||
      std::holds_alternative<ChangeRequest>(request)) {
    SubmitToCluster(pending, key);
  } else if (const auto* compare = std::get_if<CompareRequest>(&request)) {
    pending.Finish(Compare(compare->a, compare->b));
  } else if (std::holds_alternative<PingRequest>(request)) {
    pending.Finish(Done{});
  } else if (std::holds_alternative<StatusRequest>(request)) {
    pending.Finish(GetStatus());
  } else {
    SubmitClockRequest(pending);
  }
}

void Node::SubmitToCluster(PendingRequest& pending, const HashedKey& key) {
  const Request& request = pending.request;
  if (env_.layout().number == 0) {
    pending.Finish(Error{ErrorCode::kUnavailable, "this node is waiting to join through " +
                                                      env_.options.join + ": " +
                                                      joiner_.why_waiting()});
  } else if (!key.text.empty()) {
    if (env_.ReplicasOf(key).Has(env_.self) || KeyOptionsOf(request)->local) {
      coordinator_.Submit(pending, key);
    } else {
      forwarder_.Submit(pending, key);
    }
  } else if (std::holds_alternative<ScanRequest>(request)) {
    scanner_.Submit(pending);
  } else if (std::holds_alternative<WatchRequest>(request)) {
    watcher_.Submit(pending);
  } else {
    membership_.Submit(pending);
  }
}

void Node::SubmitClockRequest(PendingRequest& pending) {
  Committer& committer = store_.committer();
  pending.reply = committer.fault() ? *committer.fault() : ApplyClockRequest(pending.request);
  if (std::holds_alternative<Error>(pending.reply)) {
    pending.listener->OnReply(pending);
    return;
  }
  committer.WhenDurable(committer.Sync(), [this, &pending](bool durable) {
    if (!durable) pending.reply = Error{ErrorCode::kInternal, disk_fault()->text};
    pending.listener->OnReply(pending);
  });
}

Reply Node::ApplyClockRequest(const Request& request) {
  const auto apply = Overloaded{
      [this](const InitRequest& init) { return Initialise(init); },
      [this](const VectorGetRequest&) -> Reply { return clocks_.vector(); },
      [this](const VectorTickRequest&) -> Reply {
        clocks_.TickVector();
        return clocks_.vector();
      },
      [this](const VectorReceiveRequest& receive) -> Reply {
        if (auto refusal = clocks_.CheckInput(receive.vector)) return *std::move(refusal);
        clocks_.ReceiveVector(receive.vector);
        return clocks_.vector();
      },
      [this](const HlcGetRequest&) -> Reply { return clocks_.hlc(); },
      [this](const HlcTickRequest&) -> Reply { return clocks_.TickHlc(); },
      [this](const HlcReceiveRequest& receive) -> Reply {
        if (auto refusal = clocks_.CheckInput(receive.remote)) return *std::move(refusal);
        clocks_.ReceiveHlc(receive.remote);
        return clocks_.hlc();
      },
      [](const auto&) -> Reply { return Error{ErrorCode::kInternal, "not a clock request"}; }};
  return std::visit(apply, request);
}

Reply Node::Initialise(const InitRequest& init) {
  if (!env_.options.named_by_init && init.node_id != env_.options.id) {
    return Error{ErrorCode::kMalformed,
                 R"("node_id" must be this node's own, which is ")" + env_.options.id + "\""};
  }
  NodeVector names;
  for (const std::string& id : init.node_ids) names.push_back({id, 0});
  if (auto refusal = clocks_.CheckInput(names)) return *std::move(refusal);
  clocks_.AddNames(names);
  if (init.node_id != env_.options.id) installer_.Rename(init.node_id);
  return Initialised{init.node_id};
}

bool Node::IsReady() const {
  const auto can_read = [this](MemberSet replicas) {
    return coordinator_.VotersAmong(replicas).size() >= MajorityOf(replicas.size());
  };
  const auto can_write = [this](MemberSet replicas) {
    return (replicas & (links_.up() | MemberSet::Of(env_.self))).size() >=
           MajorityOf(replicas.size());
  };
  return !disk_fault() && std::ranges::all_of(env_.layout().placement, can_read) &&
         std::ranges::all_of(env_.layout().joint_placement, can_write);
}

Status Node::GetStatus() const {
  const Layout& layout = env_.layout();
  Status status{.node_id = env_.options.id,
                .ready = IsReady(),
                .settled = layout.number != 0 && layout.phase == Phase::kStable,
                .keys = env_.state.totals->keys,
                .tombstones = env_.state.totals->tombstones,
                .replicas = layout.copies(),
                .layout = layout.number,
                .change = membership_.GetChange()};
  for (const Member member : catch_up_.behind()) {
    status.waiting_for.push_back(layout.members[member]);
  }
  const MemberStatus own{
      .id = env_.options.id,
      .address = env_.options.address,
      .up = true,
      .catching_up = !catch_up_.behind().empty(),
      .has_unowned_keys = env_.state.disk_history->unowned_keys != UnownedKeys::kNone,
      .clock_offset = Duration(0)};
  for (const Member member : layout.everyone()) {
    MemberStatus& entry =
        status.members.emplace_back(member == env_.self ? own : links_.StatusOf(member));
    entry.joining = layout.joining.Has(member) || layout.number == 0;
    entry.leaving = (layout.leaving | layout.removed).Has(member);
    status.settled = status.settled && !entry.catching_up && !entry.has_unowned_keys;
  }
  return status;
}

Gauges Node::GetGauges() const {
  Gauges gauges{.cache = store_.cache_gauges(),
                .partitions_to_repair = anti_entropy_.CountDiffering(),
                .partitions_to_drop = cleanup_.CountUnownedPartitions()};
  for (const Member member : links_.up()) {
    gauges.peers.push_back({env_.layout().members[member], links_.UnansweredBy(member),
                            anti_entropy_.SincePulled(member)});
  }
  return gauges;
}

void Node::OnLayoutChanged(MemberSet stayed, CommitNumber stored_in) {
  coordinator_.OnLayoutChanged(stayed);
  scanner_.OnLayoutChanged();
  watcher_.OnLayoutChanged();
  anti_entropy_.OnLayoutChanged(stored_in);
  membership_.OnLayoutChanged();
}

void Node::OnBatch(ConnectionId id, PeerBatch batch) {
  keys_.clear();
  for (const PeerMessage& message : batch.messages) {
    const auto* call = std::get_if<NumberedCall>(&message);
    const auto* store = call != nullptr ? std::get_if<StoreRecord>(&call->call) : nullptr;
    if (store != nullptr) keys_.emplace_back(store->record.key());
  }
  store_.Prefetch(keys_, /*for_writing=*/true);
  links_.OnBatch(id, std::move(batch));
}

void Node::OnLinkUp(Member member) {
  expiry_.Update();
  anti_entropy_.OnLinkUp(member);
  watcher_.OnLinkUp(member);
}

void Node::OnCall(Member from, Caller caller, Call& call) {
  const auto dispatch = Overloaded{
      [&](const StoreRecord& body) { replica_.OnCall(from, caller, body); },
      [&](const FetchRecord& body) { replica_.OnCall(caller, body); },
      [&](const CompareRoots& body) { anti_entropy_.OnCall(from, caller, body); },
      [&](const CompareLeaves& body) { anti_entropy_.OnCall(caller, body); },
      [&](const ListKeys& body) { anti_entropy_.OnCall(caller, body); },
      [&](const ConfirmDelete& body) { purger_.OnCall(caller, body); },
      [&](const ConfirmPurge& body) { purger_.OnCall(caller, body); },
      [&](const ReadExpiryClock& body) { ttl_sweeper_.OnCall(caller, body); },
      [&](const Boxed<Proposal>& proposal) { membership_.OnCall(from, caller, *proposal); },
      [&](const Boxed<KeyRange>& range) { scanner_.OnCall(caller, *range); },
      [&](const Subscribe& body) { watcher_.subscriptions().OnCall(from, caller, body); },
      [&](const Unsubscribe& body) { watcher_.subscriptions().OnCall(from, caller, body); },
      [&](const KeyChanged& body) { watcher_.OnCall(caller, body); },
      [&](const Boxed<ReadRequest>& read) { forwarder_.OnForwarded(caller, *read); },
      [&](const Boxed<MergeRequest>& merge) { forwarder_.OnForwarded(caller, *merge); },
      [&](const Boxed<WriteRequest>& write) { forwarder_.OnForwarded(caller, *write); }};
  std::visit(dispatch, call);
}

}  // namespace kindred
