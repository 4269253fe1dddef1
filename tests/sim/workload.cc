#include "tests/sim/workload.h"

#include "core/requests/quorum_tracker.h"

#include <algorithm>
#include <memory>
#include <utility>

#include "core/requests/view.h"
#include "core/versions/names.h"
#include "core/versions/siblings.h"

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
    if (entry.name.starts_with("old~")) continue;
    text += (text.empty() ? "" : " ") + entry.name + ":" + std::to_string(entry.counter);
  }
  return "{" + text + "}";
}

std::string Spell(const Error& error) {
  return "error " + std::to_string(static_cast<int>(error.code)) + " (" + error.text + ")";
}

std::string Spell(Quorum quorum) {
  if (quorum.kind == Quorum::Kind::kCount) return std::to_string(quorum.count);
  return quorum.kind == Quorum::Kind::kAll ? "all" : "quorum";
}

std::string Spell(const WriteRequest& write) {
  return (write.is_delete ? " deletes " : " sets ") + write.key + " at w=" + Spell(write.quorum) +
         (write.sender.empty() ? "" : " from " + write.sender) +
         (write.overwrite ? " overwrite" : "") + (write.if_unchanged ? " if_unchanged" : "") +
         (write.write_id.empty() ? "" : " write_id") +
         (write.ttl > Duration(0) ? " ttl=" + std::to_string(write.ttl.count()) : "");
}

std::string Describe(const std::string& request, const Machine& machine, size_t r,
                     const World& world) {
  return request + " through " + machine.id() + " at r=" + std::to_string(r) + " (sent at " +
         std::to_string(world.now().count()) + ")";
}

std::vector<Oracle::WriteId> AllWritesIn(const Record& record) {
  std::vector<Oracle::WriteId> ids;
  for (const std::string& value : ValuesOf(record)) ids.push_back(std::stoul(value));
  return ids;
}

bool HasBareName(const VersionVector& vector) {
  return std::ranges::any_of(vector.entries(),
                             [](const VectorEntry& entry) { return entry.name.starts_with('c'); });
}

// Whether the error promises that nothing was written.
bool IsRefusal(const WriteRequest& write, const Error& error) {
  if (error.code == ErrorCode::kTimedOut || error.code == ErrorCode::kInternal) return false;
  // The number of copies changes with the members.
  if (error.code == ErrorCode::kUnavailable || error.text.starts_with("cannot wait for") ||
      (error.code == ErrorCode::kChanged && write.if_unchanged)) {
    return true;
  }
  throw Violation("a sound write got " + Spell(error));
}

}  // namespace

Workload::Workload(World& world, Cluster& cluster, Oracle& oracle, size_t keys)
    : world_(world), cluster_(cluster), oracle_(oracle), clocks_(world, cluster) {
  while (keys_.size() < keys) {
    keys_.push_back("k" + std::to_string(keys_.size()) + std::to_string(world.Below(1000)));
    if (world.OneIn(20)) keys_.back().resize(kMaxKeySize, '.');
  }
  if (!world.OneIn(10)) return;
  has_few_siblings_ = true;
  const size_t limit = 4 + world.Below(4);
  for (size_t i = 0; i < cluster.size(); ++i) cluster[i].options().max_siblings = limit;
}

std::map<std::string, uint64_t> Workload::reached() const {
  std::map<std::string, uint64_t> all = reached_;
  for (const ExcuseText& text : kExcuses) {
    const auto used = oracle_.excused().find(text.excuse);
    all["excused: " + std::string(text.name)] = used == oracle_.excused().end() ? 0 : used->second;
  }
  return all;
}

std::vector<Oracle::WriteId> Workload::WritesIn(const Record& record) const {
  std::vector<Oracle::WriteId> ids = AllWritesIn(record);
  std::erase_if(ids, [this](Oracle::WriteId id) { return oracle_.MayExpire(id); });
  return ids;
}

bool Workload::MustSucceed(size_t machine, const Request& request) const {
  if (!healthy_for_) return false;
  const auto are_enough = [&](MemberSet places, Quorum quorum) {
    const Result<size_t> needed = CountOf(quorum, places.size());
    return needed && (cluster_.MachinesOf(places) & healthy_for_(machine)).size() >= *needed;
  };
  const Placement& placement = cluster_.layout().placement;
  if (const auto* scan = std::get_if<ScanRequest>(&request)) {
    return std::ranges::all_of(placement,
                               [&](MemberSet places) { return are_enough(places, scan->quorum); });
  }
  // What `at_least` asks for may be on the sick replica alone.
  const auto* read = std::get_if<ReadRequest>(&request);
  if (read != nullptr && (read->local || read->at_least.size() > 0)) return false;
  const std::optional<KeyOptions> options = KeyOptionsOf(request);
  return options && are_enough(placement[HashedKey(options->key).partition()], options->quorum);
}

void Workload::Send(size_t machine, Request request, Machine::OnReplied on_replied) {
  ++under_way_;
  const bool must_succeed = MustSucceed(machine, request);
  if (must_succeed) {
    ++reached_["requests that had to succeed beside a sick member"];
    VisitIfOneOf<KeyRequest>(request, [](auto& held) { held.timeout = kDefaultTimeout; });
  }
  const auto finish = [=, this, on_replied = std::move(on_replied)](const Reply& reply) {
    const auto* error = std::get_if<Error>(&reply);
    if (must_succeed && error != nullptr &&
        (error->code == ErrorCode::kTimedOut || error->code == ErrorCode::kUnavailable ||
         error->code == ErrorCode::kInternal)) {
      throw Violation(cluster_[machine].id() + " could reach enough healthy replicas, and gave " +
                      Spell(*error));
    }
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
    context.is_joined = true;
  }
  return context;
}

// While members change, a client cannot know what number the words will stand for.
Quorum Workload::Spelled(size_t count, const std::string& key) {
  const size_t replicas = cluster_.ReplicasOf(key).size();
  const bool is_fixed = cluster_.layout().number == 1 && cluster_.members() == cluster_.machines();
  if (world_.OneIn(2)) return Replicas(count);
  if (count == replicas && is_fixed) return {Quorum::Kind::kAll};
  if (count == MajorityOf(replicas) && is_fixed) return {Quorum::Kind::kMajority};
  // Either word means at least one.
  if (count == 1 && world_.OneIn(3)) {
    return {world_.OneIn(2) ? Quorum::Kind::kAll : Quorum::Kind::kMajority};
  }
  return Replicas(count);
}

void Workload::SendRandomRequest() {
  clocks_.Note();
  const size_t machine = AnyMachine();
  const std::string key = keys_[world_.Below(keys_.size())];
  const size_t choice = world_.Below(30);
  if (choice < 5) {
    Read(machine, key, [](const Context& /*context*/) {});
  } else if (choice < 8) {
    Read(machine, key,
         [this, machine, key](const Context& context) { Write(machine, {key}, context); });
  } else if (choice < 10) {
    SendDelete(key);
  } else if (choice == 10 && world_.OneIn(100) && cluster_[machine].options().piece_size >= kKiB) {
    // In pieces of a few bytes, such a record would take longer than any request waits.
    WriteWithManyNames(machine, key);
  } else if (choice < 17) {
    const bool is_delete = world_.OneIn(6);
    Write(machine, {.key = key, .is_delete = is_delete}, RandomContext(key));
  } else if (choice < 18) {
    TickVector(machine, [this, machine, key, boot = cluster_[machine].boot()](const auto& ticked) {
      if (boot == cluster_[machine].boot()) Write(machine, {key}, RandomContext(key), ticked);
    });
  } else if (choice < 19) {
    TickHlc(machine);
  } else if (choice < 23) {
    WriteWithOptions(machine, key, RandomContext(key));
  } else if (choice < 24) {
    Read(machine, key,
         [this, key](const Context& context) { WriteWithOptions(AnyMachine(), key, context); });
  } else if (choice < 25) {
    ReadAtLeast(machine, key);
  } else if (choice < 26) {
    ReadNewest(machine, key);
  } else if (choice < 27) {
    Watch(machine, key);
  } else if (choice < 29) {
    Scan(machine, {.range = {.limit = 1 + world_.Below(3)},
                   .quorum = Replicas(RandomQuorum(key)),
                   .kind = static_cast<ScanRequest::Kind>(world_.Below(3))});
  } else {
    Restore(machine);
  }
}

void Workload::SendDelete(const std::string& key) {
  Read(AnyMachine(), key, [this, key](const Context& context) {
    Write(AnyMachine(), {.key = key, .is_delete = true}, context);
  });
}

// Reading

Oracle::Expectation Workload::Expect(const std::string& key, size_t r) const {
  Oracle::Expectation expectation = oracle_.OnReadSent(key, r);
  // With more votes than one, whoever judges the deadlines has reached a peer.
  expectation.may_meet_wrong_clock = r == 1;
  return expectation;
}

Oracle::Expectation Workload::Excused(const Oracle::Expectation& expectation) const {
  Oracle::Expectation excused = expectation;
  excused.may_be_stale = excuses_stale_reads_;
  excused.may_meet_wrong_clock = expectation.may_meet_wrong_clock && clocks_.any_was_fast();
  return excused;
}

Workload::Context Workload::Observe(const std::string& what, const Oracle::Expectation& expectation,
                                    const Record& record) {
  clocks_.Note();
  const std::vector<Oracle::WriteId> values = AllWritesIn(record);
  const Versions versions = record.versions();
  world_.Log([&] {
    return what + " gives " + expectation.key + " = " + Spell(values) + " " +
           Spell(ContextOf(versions));
  });
  oracle_.OnRead(Excused(expectation), values);

  std::vector<Context>& contexts = contexts_[expectation.key];
  if (!versions.empty() && versions.front().value) {
    contexts.push_back(
        {versions.front().vector, {std::stoul(std::string(*versions.front().value))}});
  }
  return contexts.emplace_back(ContextOf(versions), Oracle::Writes(values.begin(), values.end()));
}

void Workload::Read(size_t machine, const std::string& key, std::function<void(Context)> then) {
  const size_t r = RandomQuorum(key);
  const auto on_replied = [=, this, boot = cluster_[machine].boot(),
                           what = Describe("read", cluster_[machine], r, world_),
                           expectation = Expect(key, r)](const Reply& reply) {
    const auto* record = std::get_if<Record>(&reply);
    if (record == nullptr) {
      world_.Log([&] { return what + " of " + key + " gets " + Spell(std::get<Error>(reply)); });
      return;
    }
    const Context context = Observe(what, expectation, *record);
    CheckTickFollows(machine, boot, AllWritesIn(*record));
    then(context);
  };
  Send(machine, ReadRequest{key, Spelled(r, key), world_.Between(300, 4000)}, on_replied);
}

void Workload::ReadAtLeast(size_t machine, const std::string& key) {
  const Context context = RandomContext(key);
  Oracle::Expectation expectation = Expect(key, 1);
  const bool local = world_.OneIn(3);
  if (local) expectation.writes.clear();
  expectation.writes.insert(context.seen.begin(), context.seen.end());
  const std::string what =
      Describe("read of at least " + Spell(context.vector), cluster_[machine], 1, world_);
  Send(machine,
       ReadRequest{.key = key, .quorum = Replicas(1), .local = local, .at_least = context.vector},
       [=, this](const Reply& reply) {
         if (!std::holds_alternative<Record>(reply)) return;
         ++reached_["reads with at_least"];
         Observe(what, expectation, std::get<Record>(reply));
       });
}

void Workload::ReadNewest(size_t machine, const std::string& key) {
  Send(machine, ReadRequest{.key = key, .view = View::kNewest}, [this, key](const Reply& reply) {
    const auto* record = std::get_if<Record>(&reply);
    if (record == nullptr) return;
    const std::vector<Oracle::WriteId> values = AllWritesIn(*record);
    if (values.size() > 1) throw Violation("lww gave " + Spell(values));
    if (record->version_count() > 1) ++reached_["siblings resolved by lww"];
    oracle_.OnRead({key}, values);
  });
}

void Workload::Watch(size_t machine, const std::string& key) {
  const Context known = RandomContext(key);
  const WatchRequest request{key, known.vector, world_.Between(1, 4000)};
  const size_t r = MajorityOf(cluster_.ReplicasOf(key).size());
  // To say that nothing has changed, it must have looked at its timeout.
  const auto at_timeout = std::make_shared<Oracle::Expectation>();
  world_.After(request.timeout, [=, this] { *at_timeout = Expect(key, r); });
  const auto on_replied = [=, this, what = Describe("watch", cluster_[machine], r, world_),
                           at_start = Expect(key, r)](const Reply& reply) {
    const auto* watched = std::get_if<Watched>(&reply);
    if (watched == nullptr) return;
    ++reached_[watched->changed ? "watches that saw a change" : "watches that timed out"];
    if (!watched->changed && at_timeout->key.empty()) throw Violation(what + " gave up early");
    const Context seen = Observe(what, watched->changed ? at_start : *at_timeout, watched->record);
    if (watched->changed) return;
    const std::vector<Oracle::WriteId> values = AllWritesIn(watched->record);
    // A joined context stands for no one state. Names are spelled out once a lone node has peers.
    if (!known.is_joined) oracle_.OnUnchanged(Excused(at_start), known.seen, values);
    if (!HasBareName(known.vector) && !HasBareName(seen.vector) &&
        watched->record.presence() == Presence::kLive && !known.vector.Covers(seen.vector)) {
      throw Violation(what + " overlooked a change");
    }
  };
  Send(machine, request, on_replied);
}

void Workload::Scan(size_t machine, ScanRequest request) {
  std::map<std::string, Oracle::Expectation> expectations;
  for (const std::string& key : keys_) {
    if (key > request.range.after) expectations[key] = Expect(key, request.quorum.count);
  }
  const std::string what = Describe("scan", cluster_[machine], request.quorum.count, world_);
  Send(machine, request, [=, this](const Reply& reply) mutable {
    const auto* exported = std::get_if<Exported>(&reply);
    const Page* page = exported != nullptr ? &exported->page : std::get_if<Page>(&reply);
    if (page == nullptr) return;
    ++reached_["pages"];
    CheckPage(what, request, expectations, *page);
    request.range.after = page->next;
    if (!page->next.empty()) Scan(AnyMachine(), request);
  });
}

void Workload::CheckPage(const std::string& what, const ScanRequest& request,
                         const std::map<std::string, Oracle::Expectation>& expectations,
                         const Page& page) {
  const bool lists_conflicts = request.kind == ScanRequest::Kind::kConflicts;
  auto record = page.records.begin();
  for (const auto& [key, expectation] : expectations) {
    if (!page.next.empty() && key > page.next) break;
    if (record == page.records.end() || record->key() != key) {
      if (!lists_conflicts) Observe(what, expectation, Record::Absent(key));
      continue;
    }
    const Context seen = Observe(what, expectation, Shown(*record, View::kValues, WallTime()));
    if (request.kind == ScanRequest::Kind::kExport) {
      exported_.push_back(*record);
    } else if (seen.seen.size() < (lists_conflicts ? 2 : 1)) {
      throw Violation(what + " lists " + key + ", which it should leave out");
    }
    ++record;
  }
  if (record != page.records.end() || page.records.size() > request.range.limit) {
    throw Violation(what + " gives keys that do not belong on its page");
  }
}

// Writing

void Workload::Restore(size_t machine) {
  if (exported_.empty()) return;
  const Record& record = exported_[world_.Below(exported_.size())];
  const PackedVersion version = record.packed_versions()[world_.Below(record.version_count())];
  const Record restored = Record::Repack(record.key(), {&version, 1});
  for (const Oracle::WriteId id : AllWritesIn(restored)) {
    oracle_.OnRestored(id);
    ticked_before_.erase(id);  // A backup holds no node's vector.
  }
  world_.Log([&] {
    return Spell(AllWritesIn(restored)) + " is restored through " + cluster_[machine].id();
  });
  const MergeRequest request{.record = restored, .past_limits = true};
  Send(machine, request, [this](const Reply& reply) {
    if (const auto* error = std::get_if<Error>(&reply)) IsRefusal({}, *error);
    const auto* merged = std::get_if<Merged>(&reply);
    if (merged != nullptr && merged->outcome == MergeOutcome::kAdded)
      ++reached_["restored versions"];
  });
}

void Workload::WriteWithOptions(size_t machine, const std::string& key, const Context& context) {
  WriteRequest request{key};
  const size_t choice = world_.Below(6);
  request.overwrite = choice == 0;
  request.if_unchanged = choice == 1 || choice == 2;
  if (choice == 3 || choice == 4) request.write_id = "id";  // Values tell writes apart.
  request.is_delete = choice < 3 && world_.OneIn(5);
  if (choice == 5 || (!request.is_delete && world_.OneIn(3))) {
    request.ttl = world_.OneIn(2) ? world_.Between(1, 6000) : world_.Between(600'000, 1'800'000);
  }
  Write(machine, request, request.overwrite ? Context() : context);
}

void Workload::WriteWithManyNames(size_t machine, const std::string& key) {
  Context context = RandomContext(key);
  for (size_t name = 0; name < 2240; ++name) {
    context.vector.Set(LaneName(BaseName("old", name / 64, HashedKey(key)), 1 + name % 64), 1);
  }
  ++reached_["contexts with thousands of names"];
  Write(machine, {key}, context);
}

void Workload::Write(size_t machine, WriteRequest request, const Context& context,
                     const VersionVector& ticked) {
  const size_t w = RandomQuorum(request.key);
  const Oracle::WriteId id = oracle_.OnWriteSent(request.key, request.is_delete, w, context.seen);
  if (ticked.size() > 0) ticked_before_[id] = ticked;
  if (request.overwrite) oracle_.OnOverwriteSent(id);
  if (request.ttl > Duration(0)) oracle_.OnTtl(id, clocks_.Judge(request.ttl, w));
  if (HasBareName(context.vector)) oracle_.OnBareContextSent(id);
  if (world_.OneIn(3)) request.sender = "c" + std::to_string(world_.Below(2));
  request.quorum = Spelled(w, request.key);
  request.timeout = world_.Between(300, 4000);
  request.value = std::to_string(id);
  request.context = context.vector;
  // An absurd counter sends the coordinator to ask the other replicas first.
  if (!request.overwrite && world_.OneIn(25))
    request.context.Set("stranger", kMaxTrustedCounter + 1);
  world_.Log([&] {
    return "write " + request.value + Spell(request) + " through " + cluster_[machine].id() +
           ", having seen " + Spell(context.seen) + " " + Spell(request.context);
  });
  SendAttempt(machine, id, request, w, /*is_retry=*/false);
}

void Workload::SendAttempt(size_t machine, Oracle::WriteId id, const WriteRequest& request,
                           size_t w, bool is_retry) {
  // A member that has kept its disk is never two layouts behind.
  const Node* node = cluster_[machine].node();
  if (w == 1 && node != nullptr && node->layout().number == 1 && cluster_.layout().number > 2) {
    oracle_.OnSentAstray(id);
  }
  if (!request.sender.empty() && node != nullptr && node->layout().everyone().size() == 1) {
    oracle_.OnSentAsSender(id, directories_);
  }
  const auto on_replied = [=, this,
                           expectation = oracle_.OnReadSent(request.key, w)](const Reply& reply) {
    if (const auto* written = std::get_if<Written>(&reply)) {
      OnWritten(id, request, expectation, *written);
      reached_["retries"] += is_retry ? 1 : 0;
    } else if (OnWriteFailed(request, std::get<Error>(reply))) {
      if (!is_retry) oracle_.OnRefused(id);
      return;
    }
    // An acknowledgement may be lost on its way, too.
    if (!request.write_id.empty() && world_.OneIn(2)) {
      oracle_.OnRetried(id);
      SendAttempt(AnyMachine(), id, request, w, /*is_retry=*/true);
    }
  };
  Send(machine, request, on_replied);
}

bool Workload::OnWriteFailed(const WriteRequest& request, const Error& error) {
  world_.Log([&] { return "write " + request.value + " gets " + Spell(error); });
  reached_["conditions that failed"] += error.code == ErrorCode::kChanged ? 1 : 0;
  const bool is_full =
      has_few_siblings_ && !request.is_delete && error.code == ErrorCode::kTooManySiblings;
  reached_["writes to a full key"] += is_full ? 1 : 0;
  return is_full || IsRefusal(request, error);
}

void Workload::OnWritten(Oracle::WriteId id, const WriteRequest& request,
                         const Oracle::Expectation& expectation, const Written& written) {
  world_.Log([&] { return "write " + request.value + " is " + Spell(written.vector); });
  ++acknowledged_;
  clocks_.Note();
  reached_["writes under a sender's name"] += HasBareName(written.vector) ? 1 : 0;
  oracle_.OnAcknowledged(id);
  if (request.overwrite) oracle_.OnOverwritten(id, Excused(expectation));
  if (request.if_unchanged) oracle_.OnFoundUnchanged(id, Excused(expectation));
  reached_["overwrites"] += request.overwrite ? 1 : 0;
  reached_["conditions that held"] += request.if_unchanged ? 1 : 0;
  reached_["writes with a TTL"] += request.ttl > Duration(0) ? 1 : 0;
  contexts_[request.key].push_back({written.vector, {id}});
}

// Clocks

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
