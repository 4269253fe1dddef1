#pragma once

#include <vector>

#include "core/membership/layout_installer.h"
#include "core/requests/request.h"
#include "core/state/node_clocks.h"
#include "core/store/committer.h"

namespace kindred {

// Answers the requests that read or move the node's own clocks. A reply waits until the reading is
// durable, so that no crash can take back a reading that a client has seen.
class ClockRequests {
 public:
  ClockRequests(const Environment& env, Committer& committer, NodeClocks& clocks,
                LayoutInstaller& installer)
      : env_(env), committer_(committer), clocks_(clocks), installer_(installer) {}

  // Requires a ClockRequest.
  void Submit(PendingRequest& pending);
  void Tick();

 private:
  void Answer(PendingRequest& pending);
  Reply Apply(const InitRequest& init);
  Reply Apply(const VectorGetRequest& /*get*/) const { return clocks_.vector(); }
  Reply Apply(const VectorTickRequest& tick);
  Reply Apply(const VectorReceiveRequest& receive);
  Reply Apply(const HlcGetRequest& /*get*/) const { return clocks_.hlc(); }
  Reply Apply(const HlcTickRequest& /*tick*/) { return clocks_.TickHlc(); }
  Reply Apply(const HlcReceiveRequest& receive);

  const Environment& env_;
  Committer& committer_;
  NodeClocks& clocks_;
  LayoutInstaller& installer_;

  std::vector<PendingRequest*> waiting_;  // For a peer's clock, just after the start.
};

}  // namespace kindred
