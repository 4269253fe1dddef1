#pragma once

#include <string>

#include "core/peers/links.h"

namespace kindred {

// The joining node's side of --join. On a new disk it asks the member at that address until it is
// admitted or refused for good. On a disk that has a cluster already, it only checks, for the first
// moments, that the address does not belong to another.
class Joiner {
 public:
  Joiner(Environment& env, Identity& identity, Links& links);

  // Why the node has not joined yet.
  const std::string& why_waiting() const { return why_waiting_; }

  void Tick();
  void OnAnswer(const ControlMessage& answer);

 private:
  void OnAdmitted(const Admission& admission);
  void CheckCluster(const Admission& admission);

  Environment& env_;
  Identity& identity_;
  Links& links_;
  SteadyTime next_request_;
  SteadyTime check_until_;
  bool is_asking_ = false;
  std::string why_waiting_ = "it has not answered yet";
};

}  // namespace kindred
