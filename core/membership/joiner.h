#pragma once

#include <string>

#include "core/identity/handshake.h"
#include "core/membership/layout_installer.h"

namespace kindred {

// The joining node's side of --join. On a new disk it asks the member at that address until it is
// admitted or refused for good. On a disk that has a cluster already, it only checks, for the first
// moments, that the address does not belong to another.
class Joiner {
 public:
  Joiner(const Environment& env, const ClusterIdentity& cluster, Handshake& handshake,
         LayoutInstaller& installer);

  // Why the node has not joined yet.
  const std::string& why_waiting() const { return why_waiting_; }

  void Tick();
  void OnAnswer(const ControlMessage& answer);

 private:
  void OnAdmitted(const Admission& admission);
  void CheckCluster(const Admission& admission);

  const Environment& env_;
  const ClusterIdentity& cluster_;
  Handshake& handshake_;
  LayoutInstaller& installer_;

  SteadyTime next_request_;
  SteadyTime check_until_;
  bool is_asking_ = false;
  std::string why_waiting_ = "it has not answered yet";
};

}  // namespace kindred
