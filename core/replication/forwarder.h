#pragma once

#include <array>
#include <list>
#include <utility>
#include <vector>

#include "core/replication/coordinator.h"

namespace kindred {

// Passes on requests for keys that this node is no replica of, and runs those passed to it.
//
// A write goes to one replica, once, and is never sent again: a second coordinator would give it a
// second vector. A read is tried at another replica if its link ends.
class Forwarder : private PendingRequest::Listener {
 public:
  Forwarder(const Environment& env, Links& links, Coordinator& coordinator);
  virtual ~Forwarder() = default;

  // Requires a request that has KeyOptions, for `key`.
  void Submit(PendingRequest& pending, const HashedKey& key);
  void OnForwarded(Caller caller, Request request);

  // A write whose link ends has an unknown outcome. So a node that is about to stop first asks the
  // members to forward elsewhere, and waits until they have the replies to what they have sent.
  void Drain();
  bool is_drained() const { return is_drained_; }
  void OnCall(Member from, Caller caller, const StopForwarding& call);
  void OnLinkUp(Member member) { stopping_.Remove(member); }

  bool is_serving_forwarded() const { return !forwarded_.empty(); }
  bool idle() const { return forwards_.empty(); }
  void Tick();

 private:
  struct Forward {
    PendingRequest* pending = nullptr;
    Partition partition = 0;
    SteadyTime deadline;
    std::optional<Member> target;
  };
  using Id = Slab<Forward>::Id;

  // A partition's requests keep to one replica while any is under way, which keeps them in order.
  struct Route {
    Member target = 0;
    size_t under_way = 0;
  };

  struct Forwarded : PendingRequest {
    Caller caller;
    std::list<Forwarded>::iterator place;
  };

  void Send(Id id);

  void ReleaseDrained();
  std::optional<Member> ChooseTarget(Partition partition) const;
  void OnAnswer(Id id, Member from, Answer& answer);
  void Finish(Id id, Reply reply);
  void OnReply(PendingRequest& pending) override;

  const Environment& env_;
  Links& links_;
  Coordinator& coordinator_;

  Slab<Forward> forwards_;
  std::vector<Route> routes_;
  // Requests wait here, in order, until the links come up after a start, and while a stopping
  // member has earlier ones that they must not overtake.
  std::vector<Id> held_;
  std::array<size_t, kMaxMembers> under_way_at_{};
  MemberSet stopping_;
  std::vector<std::pair<Member, Caller>> draining_;  // Their StopForwarding has no answer yet.
  bool is_drained_ = false;
  std::list<Forwarded> forwarded_;
};

}  // namespace kindred
