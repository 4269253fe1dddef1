#include "core/clock_requests.h"

#include <utility>

#include "core/base/check.h"

namespace kindred {

void ClockRequests::Submit(PendingRequest& pending) {
  const bool reads_wall_clock = std::holds_alternative<HlcTickRequest>(pending.request) ||
                                std::holds_alternative<HlcReceiveRequest>(pending.request);
  if (!waiting_.empty() || (reads_wall_clock && env_.awaits_peers_clocks())) {
    waiting_.push_back(&pending);
  } else {
    Answer(pending);
  }
}

void ClockRequests::Tick() {
  if (env_.awaits_peers_clocks()) return;
  for (PendingRequest* pending : std::exchange(waiting_, {})) Answer(*pending);
}

void ClockRequests::Answer(PendingRequest& pending) {
  if (committer_.fault()) {
    pending.Finish(*committer_.fault());
    return;
  }
  const auto apply = [&](const auto& request) { pending.reply = Apply(request); };
  Check(VisitIfOneOf<ClockRequest>(pending.request, apply), "it is a clock request");
  if (std::holds_alternative<Error>(pending.reply)) {
    pending.listener->OnReply(pending);
    return;
  }
  committer_.WhenDurable(committer_.Sync(), [this, &pending](bool durable) {
    if (!durable) pending.reply = Error{ErrorCode::kInternal, committer_.fault()->text};
    pending.listener->OnReply(pending);
  });
}

Reply ClockRequests::Apply(const InitRequest& init) {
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

Reply ClockRequests::Apply(const VectorTickRequest& /*tick*/) {
  clocks_.TickVector();
  return clocks_.vector();
}

Reply ClockRequests::Apply(const VectorReceiveRequest& receive) {
  if (auto refusal = clocks_.CheckInput(receive.vector)) return *std::move(refusal);
  clocks_.ReceiveVector(receive.vector);
  return clocks_.vector();
}

Reply ClockRequests::Apply(const HlcReceiveRequest& receive) {
  if (auto refusal = clocks_.CheckInput(receive.remote)) return *std::move(refusal);
  clocks_.ReceiveHlc(receive.remote);
  return clocks_.hlc();
}

}  // namespace kindred
