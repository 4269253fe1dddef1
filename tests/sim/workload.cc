#include "tests/sim/workload.h"

#include <utility>

#include "core/siblings.h"

namespace kindred::sim {
namespace {

std::string Spell(const auto& ids) {
  std::string text;
  for (const Oracle::WriteId id : ids) text += (text.empty() ? "" : " ") + std::to_string(id);
  return "[" + text + "]";
}

std::string Spell(const VersionVector& vector) {
  std::string text;
  for (const VectorEntry& entry : vector.entries()) {
    text += (text.empty() ? "" : " ") + entry.name + ":" + std::to_string(entry.counter);
  }
  return "{" + text + "}";
}

std::string Spell(const Error& error) {
  return "error " + std::to_string(static_cast<int>(error.code)) + " (" + error.text + ")";
}

}  // namespace

Workload::Workload(World& world, Cluster& cluster, Oracle& oracle, size_t keys)
    : world_(world), cluster_(cluster), oracle_(oracle) {
  while (keys_.size() < keys) {
    keys_.push_back("k" + std::to_string(keys_.size()) + std::to_string(world.Below(1000)));
  }
}

std::vector<Oracle::WriteId> Workload::WritesIn(const Record& record) {
  std::vector<Oracle::WriteId> ids;
  for (const std::string& value : ValuesOf(record)) ids.push_back(std::stoul(value));
  return ids;
}

void Workload::Send(size_t machine, Request request, Machine::OnReplied on_replied) {
  ++under_way_;
  const auto finish = [this, on_replied = std::move(on_replied)](const Reply& reply) {
    on_replied(reply);
    --under_way_;
  };
  cluster_[machine].Submit({{std::move(request), finish}});
}

size_t Workload::RandomQuorum(const std::string& key) {
  const size_t replicas = cluster_.ReplicasOf(key).size();
  return world_.OneIn(2) ? MajorityOf(replicas) : 1 + world_.Below(replicas);
}

Workload::Context Workload::RandomContext(const std::string& key) {
  const std::vector<Context>& known = contexts_[key];
  if (known.empty() || world_.OneIn(3)) return {};
  Context context = world_.OneIn(3) ? known.back() : known[world_.Below(known.size())];
  if (world_.OneIn(6)) {
    const Context& other = known[world_.Below(known.size())];
    context.vector.Join(other.vector);
    context.seen.insert(other.seen.begin(), other.seen.end());
  }
  return context;
}

void Workload::SendRandomRequest() {
  const size_t machine = world_.Below(cluster_.size());
  const std::string key = keys_[world_.Below(keys_.size())];
  const size_t choice = world_.Below(20);
  if (choice < 6) {
    Read(machine, key, [](const Context& /*context*/) {});
  } else if (choice < 9) {
    Read(machine, key, [this, machine, key](Context context) {
      Write(machine, key, /*is_delete=*/false, std::move(context));
    });
  } else if (choice < 11) {
    SendDelete(key);
  } else if (choice < 18) {
    Write(machine, key, world_.OneIn(6), RandomContext(key));
  } else if (choice < 19) {
    TickVector(machine, [this, machine, key, boot = cluster_[machine].boot()](const auto& ticked) {
      if (boot == cluster_[machine].boot()) Write(machine, key, false, RandomContext(key), ticked);
    });
  } else {
    TickHlc(machine);
  }
}

void Workload::SendDelete(const std::string& key) {
  Read(world_.Below(cluster_.size()), key, [this, key](Context context) {
    Write(world_.Below(cluster_.size()), key, /*is_delete=*/true, std::move(context));
  });
}

void Workload::Read(size_t machine, const std::string& key, std::function<void(Context)> then) {
  const size_t r = RandomQuorum(key);
  const Duration sent = world_.now();
  const auto on_replied = [=, this, boot = cluster_[machine].boot(),
                           expectation = oracle_.OnReadSent(key, r)](const Reply& reply) {
    const auto* record = std::get_if<Record>(&reply);
    const auto values = record != nullptr ? WritesIn(*record) : std::vector<Oracle::WriteId>();
    world_.Log([&] {
      return "read of " + key + " through " + cluster_[machine].id() +
             " at r=" + std::to_string(r) + ", sent at " + std::to_string(sent.count()) +
             ", gives " + (record != nullptr ? Spell(values) : Spell(std::get<Error>(reply)));
    });
    if (record == nullptr) return;
    oracle_.OnRead(excuses_stale_reads_ ? Oracle::Expectation{key} : expectation, values);
    CheckTickFollows(machine, boot, values);

    const Versions versions = record->versions();
    if (!versions.empty() && versions.front().value) {
      const Oracle::WriteId first = std::stoul(std::string(*versions.front().value));
      contexts_[key].push_back({versions.front().vector, {first}});
    }
    contexts_[key].push_back({ContextOf(versions), {values.begin(), values.end()}});
    then(contexts_[key].back());
  };
  Send(machine, ReadRequest{key, Replicas(r), world_.Between(300, 4000)}, on_replied);
}

void Workload::Write(size_t machine, const std::string& key, bool is_delete, Context context,
                     const VersionVector& ticked) {
  const size_t w = RandomQuorum(key);
  const Oracle::WriteId id = oracle_.OnWriteSent(key, is_delete, w, context.seen);
  if (ticked.size() > 0) ticked_before_[id] = ticked;
  // An absurd counter sends the coordinator to ask the other replicas first.
  if (world_.OneIn(25)) context.vector.Set("stranger", kMaxTrustedCounter + 1);
  world_.Log([&] {
    return "write " + std::to_string(id) + (is_delete ? " deletes " : " sets ") + key +
           " through " + cluster_[machine].id() + " at w=" + std::to_string(w) + ", having seen " +
           Spell(context.seen) + " " + Spell(context.vector);
  });

  const auto on_replied = [this, key, id](const Reply& reply) {
    if (const auto* written = std::get_if<Written>(&reply)) {
      world_.Log([&] { return "write " + std::to_string(id) + " is " + Spell(written->vector); });
      ++acknowledged_;
      oracle_.OnAcknowledged(id);
      contexts_[key].push_back({written->vector, {id}});
      return;
    }
    const auto& error = std::get<Error>(reply);
    world_.Log([&] { return "write " + std::to_string(id) + " gets " + Spell(error); });
    if (error.code == ErrorCode::kTimedOut || error.code == ErrorCode::kInternal) return;
    // The number of copies changes with the members.
    const bool asks_too_many = error.text.starts_with("cannot wait for");
    if (error.code != ErrorCode::kUnavailable && !asks_too_many) {
      throw Violation("a sound write got " + Spell(error));
    }
    oracle_.OnRefused(id);
  };
  Send(machine,
       WriteRequest{key, Replicas(w), world_.Between(300, 4000), is_delete, false, false,
                    std::to_string(id), context.vector},
       on_replied);
}

void Workload::TickHlc(size_t machine) {
  Send(machine, HlcTickRequest{}, [this, machine](const Reply& reply) {
    const auto* stamp = std::get_if<Stamp>(&reply);
    if (stamp != nullptr && *stamp <= std::exchange(readings_[machine].hlc, *stamp)) {
      throw Violation("the HLC of " + cluster_[machine].id() + " went back");
    }
  });
}

void Workload::TickVector(size_t machine, std::function<void(VersionVector)> then) {
  Send(machine, VectorTickRequest{}, [this, machine, then = std::move(then)](const Reply& reply) {
    const auto* entries = std::get_if<NodeVector>(&reply);
    if (entries == nullptr) return;
    VersionVector vector;
    for (const VectorEntry& entry : *entries) vector.Set(entry.name, entry.counter);
    if (Compare(vector, std::exchange(readings_[machine].vector, vector)) != Relation::kAfter) {
      throw Violation("the vector of " + cluster_[machine].id() + " went back");
    }
    then(vector);
  });
}

// A tick after reading a value comes after a tick on its writer's node before it was written.
void Workload::CheckTickFollows(size_t machine, uint64_t boot,
                                const std::vector<Oracle::WriteId>& values) {
  for (const Oracle::WriteId id : values) {
    if (!ticked_before_.contains(id) || boot != cluster_[machine].boot()) continue;
    TickVector(machine, [this, id](const VersionVector& ticked) {
      if (Compare(ticked, ticked_before_[id]) == Relation::kAfter) return;
      throw Violation("a tick after reading write " + std::to_string(id) + " does not follow it");
    });
  }
}

}  // namespace kindred::sim
