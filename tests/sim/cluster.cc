#include "tests/sim/cluster.h"

#include <algorithm>
#include <utility>

#include "core/check.h"

namespace kindred::sim {
namespace {

std::string IdOf(size_t machine) { return "n" + std::to_string(machine + 1); }

bool IsSettled(const Machine& machine) {
  if (machine.node() == nullptr) return false;
  const Status status = machine.node()->GetStatus();
  return status.ready && status.settled && std::ranges::all_of(status.members, &MemberStatus::up);
}

}  // namespace

std::deque<Machine> Cluster::MakeMachines(World& world, size_t size, const NodeOptions& options) {
  Check(size <= 9, "the ids sort in the order of the machines");
  std::deque<Machine> machines;
  for (size_t i = 0; i < size; ++i) {
    NodeOptions& own = machines.emplace_back(world, options).options();
    own.id = own.address = IdOf(i);
    for (size_t peer = 0; peer < size; ++peer) {
      if (peer != i) own.peers[IdOf(peer)] = IdOf(peer);
    }
  }
  return machines;
}

Cluster::Cluster(World& world, size_t size, const NodeOptions& options)
    : world_(world), machines_(MakeMachines(world, size, options)), network_(world, machines_) {
  std::vector<std::string> ids;
  for (const Machine& machine : machines_) ids.push_back(machine.id());
  layout_ = Layout::Found(ids, options.replicas);
}

MemberSet Cluster::ReplicasOf(const std::string& key) const {
  return layout_.placement[HashedKey(key).partition()];
}

void Cluster::Split(MemberSet side) {
  world_.Log([&] { return "the network cuts off " + layout_.Describe(side); });
  for (const Member inside : side) {
    for (const Member outside : layout_.everyone() - side) {
      network_.Cut(inside, outside);
      network_.Cut(outside, inside);
    }
  }
}

bool Cluster::Settle(Duration limit) {
  for (size_t i = 0; i < size(); ++i) {
    if (machines_[i].node() == nullptr) Boot(i);
  }
  for (const Duration end = world_.now() + limit; world_.now() < end;) {
    world_.RunFor(Duration(100));
    if (std::ranges::all_of(machines_, IsSettled)) return true;
  }
  return false;
}

void Cluster::Stop(size_t machine) {
  machines_[machine].StopCleanly();
  const auto is_off = [&] { return machines_[machine].node() == nullptr; };
  Check(world_.RunUntil(is_off, std::chrono::seconds(20)), "a node stops when told to");
}

Reply Cluster::Ask(size_t machine, Request request) {
  std::optional<Reply> answer;
  machines_[machine].Submit({{std::move(request), [&](const Reply& reply) { answer = reply; }}});
  Check(world_.RunUntil([&] { return answer.has_value(); }, std::chrono::seconds(60)),
        "every request is answered");
  return *answer;
}

std::vector<std::string> ValuesOf(const Record& record) {
  std::vector<std::string> values;
  for (const Version& version : record.versions()) {
    if (version.value) values.emplace_back(*version.value);
  }
  std::ranges::sort(values);
  return values;
}

}  // namespace kindred::sim
