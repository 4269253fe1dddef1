#include "core/replication/forwarder.h"

#include <memory>
#include <utility>

#include "core/base/check.h"
#include "core/peers/fan_out.h"

namespace kindred {
namespace {

// The replica's own timeout says more, so it gets the time to arrive.
constexpr Duration kAnswerAllowance{100};

void VisitKeyRequest(const Request& request, auto visit) {
  Check(VisitIfOneOf<KeyRequest>(request, visit), "only key requests are forwarded");
}

Call ToCall(const Request& request) {
  Call call;
  VisitKeyRequest(request,
                  [&call]<typename T>(const T& held) { call = std::make_shared<const T>(held); });
  return call;
}

// Nothing if the answer is no reply to that request, as when the link has ended.
std::optional<Reply> ToReply(const Request& request, Answer& answer) {
  if (auto* error = std::get_if<Error>(&answer)) return std::move(*error);
  std::optional<Reply> reply;
  VisitKeyRequest(request, [&]<typename T>(const T& /*held*/) {
    auto* outcome = std::get_if<AnswerTo<T>>(&answer);
    if (outcome == nullptr) return;
    if constexpr (OneOf<OutcomeOf<T>, Answer>) {
      reply = std::move(*outcome);
    } else {
      reply = **outcome;
    }
  });
  return reply;
}

Answer ToAnswer(const Request& request, Reply& reply) {
  if (auto* error = std::get_if<Error>(&reply)) return std::move(*error);
  Answer answer;
  VisitKeyRequest(request, [&]<typename T>(const T& /*held*/) {
    auto& outcome = std::get<OutcomeOf<T>>(reply);
    if constexpr (OneOf<OutcomeOf<T>, Answer>) {
      answer = std::move(outcome);
    } else {
      answer = std::make_shared<const OutcomeOf<T>>(std::move(outcome));
    }
  });
  return answer;
}

}  // namespace

Forwarder::Forwarder(const Environment& env, Links& links, Coordinator& coordinator)
    : env_(env), links_(links), coordinator_(coordinator), routes_(kPartitions) {}

void Forwarder::Submit(PendingRequest& pending, const HashedKey& key) {
  const KeyOptions options = *KeyOptionsOf(pending.request);
  if (const Result<size_t> needed = CountOf(options.quorum, env_.layout().copies()); !needed) {
    pending.Finish(needed.error());
    return;
  }
  ++env_.counters.forwards;
  const Id id = forwards_.Add({.pending = &pending,
                               .partition = key.partition(),
                               .deadline = env_.now.steady + options.timeout + kAnswerAllowance});
  if (!held_.empty() || !draining_.empty() ||
      (env_.is_starting() && !ChooseTarget(key.partition()))) {
    held_.push_back(id);
  } else {
    Send(id);
  }
}

std::optional<Member> Forwarder::ChooseTarget(Partition partition) const {
  const MemberSet candidates = env_.layout().placement[partition] & (links_.up() - stopping_);
  const Route& route = routes_[partition];
  if (route.under_way > 0 && candidates.Has(route.target)) return route.target;
  if (candidates.empty()) return std::nullopt;
  // Every node prefers the same replica for a partition, which keeps vectors short.
  auto chosen = candidates.begin();
  for (size_t skip = partition / kMaxMembers % candidates.size(); skip > 0; --skip) ++chosen;
  return *chosen;
}

void Forwarder::Send(Id id) {
  Forward& forward = *forwards_.Find(id);
  const Request& request = forward.pending->request;
  if (env_.layout().placement[forward.partition].Has(env_.self)) {  // It has moved here.
    PendingRequest& pending = *forward.pending;
    forwards_.Remove(id);
    coordinator_.Submit(pending, HashedKey(KeyOptionsOf(request)->key));
    return;
  }
  forward.target = ChooseTarget(forward.partition);
  if (!forward.target) {
    const MemberSet replicas = env_.layout().placement[forward.partition];
    QuorumTracker tracker(replicas, CountAmong(KeyOptionsOf(request)->quorum, replicas.size()));
    for (const Member member : replicas) {
      tracker.MarkFailed(member,
                         links_.up().Has(member) ? "is stopping" : links_.ExplainDown(member));
    }
    Finish(id, Error{ErrorCode::kUnavailable, tracker.Explain(env_.layout(), "")});
    return;
  }

  Route& route = routes_[forward.partition];
  route.target = *forward.target;
  ++route.under_way;
  ++under_way_at_[route.target];
  links_.Send(route.target, ToCall(request), [this, id, &route](Member from, Answer& answer) {
    Check(route.under_way > 0, "each forwarded request is answered once");
    --route.under_way;
    --under_way_at_[from];
    OnAnswer(id, from, answer);
    if (!draining_.empty()) ReleaseDrained();
  });
}

void Forwarder::OnAnswer(Id id, Member from, Answer& answer) {
  const Forward* forward = forwards_.Find(id);
  if (forward == nullptr) return;
  const Request& request = forward->pending->request;
  if (std::optional<Reply> reply = ToReply(request, answer)) {
    Finish(id, *std::move(reply));
  } else if (!KeyOptionsOf(request)->is_write && !links_.up().Has(from)) {
    Send(id);
  } else {
    Finish(id, Error{ErrorCode::kTimedOut, "the replica " +
                                               env_.layout().Describe(MemberSet::Of(from)) +
                                               " took the request but " + links_.ExplainDown(from) +
                                               "; a write may still take effect"});
  }
}

void Forwarder::Finish(Id id, Reply reply) {
  PendingRequest& pending = *forwards_.Find(id)->pending;
  forwards_.Remove(id);
  pending.Finish(std::move(reply));
}

void Forwarder::Tick() {
  const auto is_late = [this](const Forward& forward) {
    return env_.now.steady >= forward.deadline;
  };
  for (const Id id : forwards_.Select(is_late)) {
    const std::optional<Member> target = forwards_.Find(id)->target;
    Finish(id, Error{ErrorCode::kTimedOut,
                     target ? "timed out: the replica " +
                                  env_.layout().Describe(MemberSet::Of(*target)) +
                                  " did not answer in time; a write may still take effect"
                            : "timed out: no replica could take the request"});
  }

  if (!draining_.empty() || (env_.is_starting() && links_.up() != env_.peers())) return;
  for (const Id id : std::exchange(held_, {})) {
    if (forwards_.Find(id) != nullptr) Send(id);
  }
}

void Forwarder::Drain() {
  constexpr ProtocolVersion kHasStopForwarding = 2;
  FanOut(links_, links_.Speaking(kHasStopForwarding), StopForwarding{},
         [this](const Answers& /*answers*/) { is_drained_ = true; });
}

void Forwarder::OnCall(Member from, Caller caller, const StopForwarding& /*call*/) {
  stopping_.Add(from);
  draining_.emplace_back(from, caller);
  ReleaseDrained();
}

// The requests that were held meanwhile go on with the next tick.
void Forwarder::ReleaseDrained() {
  std::erase_if(draining_, [this](const std::pair<Member, Caller>& waiting) {
    if (under_way_at_[waiting.first] > 0) return false;
    links_.Respond(waiting.second, Done{});
    return true;
  });
}

void Forwarder::OnForwarded(Caller caller, Request request) {
  Forwarded& forwarded = forwarded_.emplace_front();
  forwarded.request = std::move(request);
  forwarded.listener = this;
  forwarded.caller = caller;
  forwarded.place = forwarded_.begin();
  const HashedKey key(KeyOptionsOf(forwarded.request)->key);
  if (env_.ReplicasOf(key).Has(env_.self)) {
    coordinator_.Submit(forwarded, key);
  } else {
    Submit(forwarded, key);  // The caller's layout was older.
  }
}

void Forwarder::OnReply(PendingRequest& pending) {
  auto& forwarded = static_cast<Forwarded&>(pending);
  links_.Respond(forwarded.caller, ToAnswer(forwarded.request, forwarded.reply));
  forwarded_.erase(forwarded.place);
}

}  // namespace kindred
