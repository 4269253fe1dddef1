#include "core/replication/coordinator.h"

#include <utility>

#include "core/requests/view.h"
#include "core/requests/write_rules.h"
#include "core/versions/names.h"
#include "core/versions/siblings.h"

namespace kindred {

Coordinator::Coordinator(Environment& env, Store& store, Clocks& clocks, Identity& identity,
                         Links& links, const ExpiryClock& expiry, Reroute reroute)
    : env_(env),
      store_(store),
      clocks_(clocks),
      identity_(identity),
      links_(links),
      expiry_(expiry),
      reroute_(std::move(reroute)) {}

MemberSet Coordinator::VotersAmong(MemberSet replicas) const {
  MemberSet voters;
  for (const Member member : replicas&(links_.up() | MemberSet::Of(env_.self))) {
    const MemberSet behind = member == env_.self ? identity_.behind() : links_.BehindOf(member);
    if ((behind & replicas).empty()) voters.Add(member);
  }
  return voters;
}

void Coordinator::Submit(Exchange& exchange, const HashedKey& key) {
  const KeyOptions options = *KeyOptionsOf(exchange.request);
  const Result<size_t> needed = CountOf(options.quorum, env_.layout().copies());
  if (!needed) {
    exchange.Finish(needed.error());
    return;
  }

  std::optional<Held> held = store_.Find(key);
  // The common read needs no Operation: one vote is enough, and this node can give it now.
  const auto* read = std::get_if<ReadRequest>(&exchange.request);
  if (read != nullptr && read->at_least.size() == 0 && held && *needed == 1 && queues_.empty() &&
      store_.committer().IsDurable(held->commit) &&
      (identity_.behind() & env_.ReplicasOf(key)).empty()) {
    exchange.Finish(Show(std::move(held->record), *read));
    return;
  }

  const Id id = operations_.Add({.exchange = &exchange,
                                 .key = key,
                                 .deadline = env_.now.steady + options.timeout,
                                 .needed = *needed});
  if (held) {
    OnLoaded(id, *std::move(held));
  } else {
    store_.Load(key, [this, id](const Result<Held>& loaded) { OnLoaded(id, loaded); });
  }
}

void Coordinator::OnLoaded(Id id, const Result<Held>& held) {
  Operation* operation = operations_.Find(id);
  if (operation == nullptr) return;
  if (const auto queue = queues_.find(operation->key.text); queue != queues_.end()) {
    queue->second.push_back(id);
  } else if (!held) {
    Fail(id, held.error());
  } else if (!Start(id, *operation, *held)) {
    queues_[std::string(operation->key.text)].push_back(id);
  }
}

void Coordinator::Resume(const std::string& key) {
  store_.Load(HashedKey(key), [this, key](const Result<Held>& loaded) {
    const auto queue = queues_.find(key);
    for (std::deque<Id>& waiting = queue->second; !waiting.empty(); waiting.pop_front()) {
      Operation* operation = operations_.Find(waiting.front());
      if (operation == nullptr) continue;
      if (!loaded) {
        Fail(waiting.front(), loaded.error());
      } else if (!Start(waiting.front(), *operation, *store_.Find(operation->key))) {
        return;
      }
    }
    queues_.erase(queue);
  });
}

void Coordinator::ResumePaused() {
  for (const std::string& key : std::exchange(paused_, {})) Resume(key);
}

Tally Coordinator::NewTally(const Operation& operation) const {
  if (KeyOptionsOf(operation.exchange->request)->local) return {MemberSet::Of(env_.self), 1};
  const MemberSet replicas = env_.ReplicasOf(operation.key);
  if (!operation.is_write()) return NewReadTally(replicas, operation.needed);
  Tally tally(replicas, operation.needed);
  if (const Partition partition = operation.key.partition(); env_.layout().IsMoving(partition)) {
    const MemberSet shadow = env_.layout().shadow[partition];
    tally.AlsoNeed(shadow,
                   CountAmong(KeyOptionsOf(operation.exchange->request)->quorum, shadow.size()));
  }
  ExcuseThoseDown(tally);
  return tally;
}

void Coordinator::ExcuseThoseDown(Tally& tally) const {
  for (const Member member : tally.undecided() - links_.up() - MemberSet::Of(env_.self)) {
    tally.Excuse(member, links_.ExplainDown(member));
  }
}

Tally Coordinator::NewReadTally(MemberSet replicas, size_t needed) const {
  Tally tally(replicas, needed);
  ExcuseThoseDown(tally);
  for (const Member member : tally.undecided() - VotersAmong(replicas)) {
    const MemberSet behind = member == env_.self ? identity_.behind() : links_.BehindOf(member);
    tally.Excuse(member, "has yet to catch up from " + env_.layout().Describe(behind & replicas));
  }
  return tally;
}

bool Coordinator::Start(Id id, Operation& operation, const Held& held) {
  if (!env_.ReplicasOf(operation.key).Has(env_.self) &&
      !KeyOptionsOf(operation.exchange->request)->local) {
    ++env_.counters.reroutes;
    Exchange& exchange = *operation.exchange;
    const HashedKey key = operation.key;
    operations_.Remove(id);
    reroute_(exchange, key);
    return true;
  }
  operation.tally = NewTally(operation);
  if (!operation.tally.reachable()) {
    if (identity_.is_starting()) {
      paused_.emplace_back(operation.key.text);
      return false;
    }
    Fail(id, {ErrorCode::kUnavailable, operation.tally.Explain(env_.layout(), "could answer")});
    return true;
  }
  const Request& request = operation.exchange->request;
  if (std::holds_alternative<WriteRequest>(request)) return StartWrite(id, operation, held);
  if (std::holds_alternative<MergeRequest>(request)) return StartMerge(id, operation, held);

  if (auto refusal = CheckContextIsFor(operation.key, std::get<ReadRequest>(request).at_least)) {
    Fail(id, *std::move(refusal));
    return true;
  }
  operation.record = held.record;
  store_.committer().WhenDurable(held.commit, [this, id](bool durable) { OnDurable(id, durable); });
  return true;
}

bool Coordinator::StartWrite(Id id, Operation& operation, const Held& held) {
  const auto& write = std::get<WriteRequest>(operation.exchange->request);
  Committer& committer = store_.committer();
  if (auto refusal =
          committer.fault() ? committer.fault() : CheckContextIsFor(operation.key, write.context)) {
    Fail(id, *std::move(refusal));
    return true;
  }
  const std::optional<uint64_t> incarnation = identity_.Incarnation();
  if (!incarnation || !committer.has_room()) {
    paused_.emplace_back(operation.key.text);
    return false;
  }
  if (std::optional<Survey> survey = PlanSurvey(operation, held)) {
    if (survey->tally.reachable()) {
      StartSurvey(id, operation, held, *std::move(survey));
    } else if (identity_.is_starting()) {
      paused_.emplace_back(operation.key.text);
    } else {
      Fail(id, {ErrorCode::kUnavailable, survey->tally.Explain(env_.layout(), "could answer")});
      return true;
    }
    return false;
  }

  const std::string base = env_.has_always_been_alone() && WritesAsSender(write, held.record)
                               ? write.sender
                               : BaseName(env_.options.id, *incarnation, operation.key);
  const Writer writer{base, env_.state.progress->floor, AfterTick(clocks_.hlc(), env_.now.wall),
                      env_.now.wall};
  const Record expired =
      held.record.first_deadline() == kNever ? Record() : Expire(held.record, expiry_.Read());
  Result<WriteOutcome> outcome =
      Write(write, expired ? expired : held.record, writer, env_.options.max_siblings);
  if (!outcome) {
    Fail(id, outcome.error());
    return true;
  }
  clocks_.TickHlc();
  operation.exchange->reply = std::move(outcome->reply);
  Replicate(id, operation, held, std::move(outcome->record));
  return true;
}

std::optional<Survey> Coordinator::PlanSurvey(const Operation& operation, const Held& held) const {
  if (operation.surveyed || env_.is_alone()) return std::nullopt;
  const auto& write = std::get<WriteRequest>(operation.exchange->request);
  const MemberSet replicas = env_.ReplicasOf(operation.key);
  const bool needs_all =
      !(replicas & links_.up()).empty() && NeedsSurvey(write.context, held.record);
  const bool needs_quorum = write.overwrite || write.if_unchanged;
  if (!needs_all && !needs_quorum) return std::nullopt;

  Survey survey{NewReadTally(replicas, needs_quorum ? operation.needed : 0), needs_all};
  if (survey.tally.undecided().Has(env_.self)) survey.tally.Count(env_.self);
  if (survey.tally.reached() && !needs_all) return std::nullopt;
  return survey;
}

bool Coordinator::StartMerge(Id id, Operation& operation, const Held& held) {
  const Committer& committer = store_.committer();
  if (!committer.fault() && !committer.has_room()) {
    paused_.emplace_back(operation.key.text);
    return false;
  }
  const auto& merge = std::get<MergeRequest>(operation.exchange->request);
  Result<RestoreOutcome> outcome = committer.fault()
                                       ? *committer.fault()
                                       : Restore(merge, held.record, env_.options.max_siblings);
  if (!outcome) {
    Fail(id, outcome.error());
    return true;
  }
  // So that what is written from now on is newer. As with a peer, a bad time is not adopted.
  const Stamp stamp = merge.record.packed_versions().front().stamp;
  if (!clocks_.CheckInput(stamp)) clocks_.ReceiveHlc(stamp);
  operation.exchange->reply = outcome->reply;
  Replicate(id, operation, held,
            outcome->reply.outcome == MergeOutcome::kAdded ? std::move(outcome->record) : Record());
  return true;
}

// With no `after`, the key holds the write already, but maybe not on enough replicas.
void Coordinator::Replicate(Id id, Operation& operation, const Held& held, Record after) {
  operation.record = after ? after : held.record;
  const CommitNumber commit =
      after ? store_.Put(operation.key, held.record, std::move(after)) : held.commit;
  store_.committer().WhenDurable(commit, [this, id](bool durable) { OnDurable(id, durable); });
}

void Coordinator::StartSurvey(Id id, Operation& operation, const Held& held, Survey survey) {
  ++env_.counters.surveys;
  operation.surveyed = true;
  RunSurvey(env_, links_, held.record, std::move(survey),
            [this, id, key = std::string(operation.key.text)](const Result<Record>& found) {
              OnSurveyed(id, key, found);
            });
}

void Coordinator::OnSurveyed(Id id, const std::string& key, const Result<Record>& found) {
  store_.Load(HashedKey(key), [this, id, key, found](const Result<Held>& held) {
    if (const Operation* operation = operations_.Find(id);
        operation != nullptr && operation->surveyed) {
      if (!held || !found) {
        Fail(id, held ? found.error() : held.error());
      } else if (store_.committer().fault()) {
        Fail(id, *store_.committer().fault());
      } else {
        store_.Absorb(HashedKey(key), *held, *found);
      }
    }
    Resume(key);
  });
}

void Coordinator::OnDurable(Id id, bool durable) {
  Operation* operation = operations_.Find(id);
  if (operation == nullptr) return;
  if (!durable) {
    Fail(id, {operation->is_write() ? ErrorCode::kInternal : ErrorCode::kUnavailable,
              store_.committer().fault()->text});
    return;
  }
  if (operation->tally.undecided().Has(env_.self)) operation->tally.Count(env_.self);
  if (!env_.is_alone() &&
      (operation->is_write() || !operation->tally.reached() || FallsShort(*operation))) {
    AskPeers(id, *operation);
  }
  FinishIfDecided(id, *operation);
}

void Coordinator::AskPeers(Id id, Operation& operation) {
  Tally& tally = operation.tally;
  ExcuseThoseDown(tally);
  // A member that lags is left to anti-entropy, unless the quorum needs it.
  const MemberSet lagging = tally.undecided() & links_.congested();
  if (!lagging.empty() && tally.IsReachableWithout(lagging)) {
    for (const Member member : lagging) tally.Excuse(member, "is overloaded");
  }

  MemberSet asked = tally.undecided();
  // It may have come up while the write was being synced.
  if (operation.is_write()) {
    asked = asked | ((env_.layout().KeepersOf(operation.key.partition()) & links_.up()) -
                     links_.congested());
  }
  for (const Member member : asked) {
    Call call = operation.is_write()
                    ? Call(StoreRecord{operation.record})
                    : FetchRecord{std::string(operation.key.text), operation.record.digest()};
    links_.Send(member, std::move(call),
                [this, id](Member from, Answer& answer) { OnAnswer(id, from, answer); });
  }
}

void Coordinator::OnAnswer(Id id, Member member, Answer& answer) {
  const auto* fetched = std::get_if<Fetched>(&answer);
  if (fetched != nullptr && fetched->record) Repair(member, *fetched->record);

  Operation* operation = operations_.Find(id);
  if (operation == nullptr) return;
  if (operation->is_write() && std::holds_alternative<Stored>(answer)) {
    operation->tally.Count(member);
  } else if (!operation->is_write() && fetched != nullptr && fetched->caught_up) {
    if (fetched->record) operation->record = Merge(operation->record, *fetched->record);
    operation->tally.Count(member);
  } else if (const auto* failure = std::get_if<Failure>(&answer)) {
    operation->tally.Excuse(member, "failed (" + failure->reason + ")");
  } else {
    operation->tally.Excuse(member, "has yet to catch up");
  }
  FinishIfDecided(id, *operation);
}

// `source` holds something else than this node did. Whoever lacks anything gets what this node
// holds after merging it: never an older state, which could outlive a purge.
void Coordinator::Repair(Member source, const Record& theirs) {
  store_.Load(HashedKey(theirs.key()), [this, source, theirs](const Result<Held>& held) {
    const HashedKey key(theirs.key());
    const MemberSet keepers = env_.layout().KeepersOf(key.partition());
    if (!held || store_.committer().fault() || !keepers.Has(env_.self) || !keepers.Has(source))
      return;
    const Held merged = store_.Absorb(key, *held, theirs);
    MemberSet stale;
    if (merged.record.digest() != held->record.digest()) stale = keepers;
    stale.Add(source);
    if (merged.record.digest() == theirs.digest()) stale.Remove(source);
    ++env_.counters.read_repairs;
    store_.committer().WhenDurable(merged.commit, [this, stale, merged](bool durable) {
      if (!durable) return;
      for (const Member member : (stale & links_.up()) - links_.congested()) {
        links_.Send(member, StoreRecord{merged.record}, [](Member, Answer&) {});
      }
    });
  });
}

bool Coordinator::FallsShort(const Operation& operation) const {
  const auto* read = std::get_if<ReadRequest>(&operation.exchange->request);
  // If every replica has answered, whatever is missing was purged.
  return read != nullptr && read->at_least.size() > 0 &&
         !(operation.tally.replicas() - operation.tally.answered()).empty() &&
         !ContextOf(operation.record.versions()).Covers(read->at_least);
}

Record Coordinator::Show(Record record, const ReadRequest& read) const {
  if (IsShownAsStored(record)) return record;
  return Shown(record, read.view, expiry_.Read());
}

void Coordinator::FinishIfDecided(Id id, Operation& operation) {
  if (operation.tally.reached() && FallsShort(operation)) {
    if (!operation.tally.undecided().empty()) return;
    Fail(id, {ErrorCode::kUnavailable, R"(no replica that answered has all of "at_least": )" +
                                           operation.tally.Explain(env_.layout(), "")});
  } else if (operation.tally.reached()) {
    Exchange& exchange = *operation.exchange;
    if (const auto* read = std::get_if<ReadRequest>(&exchange.request)) {
      exchange.reply = Show(std::move(operation.record), *read);
    }
    operations_.Remove(id);
    exchange.listener->OnReply(exchange);
  } else if (!operation.tally.reachable()) {
    // A write is on this node's disk by now, so it must not be reported as not written.
    Fail(id, {operation.is_write() ? ErrorCode::kTimedOut : ErrorCode::kUnavailable,
              operation.tally.Explain(env_.layout(), "had not answered yet")});
  }
}

void Coordinator::Fail(Id id, Error error) {
  Operation& operation = *operations_.Find(id);
  if (operation.is_write() && operation.record) {
    error.text += "; the write may still take effect";
  }
  Exchange& exchange = *operation.exchange;
  operations_.Remove(id);
  exchange.Finish(std::move(error));
}

// A read goes on among the replicas that it began with: writes reach those until every member has
// moved its reads. A write starts its count anew, with the votes that it has.
void Coordinator::OnLayoutChanged(MemberSet stayed) {
  for (const Id id : operations_.Select([](const Operation&) { return true; })) {
    Operation& operation = *operations_.Find(id);
    operation.needed =
        CountAmong(KeyOptionsOf(operation.exchange->request)->quorum, env_.layout().copies());
    operation.surveyed = false;
    if (!operation.is_write() || !operation.record) continue;
    const MemberSet stored = operation.tally.answered() & stayed;
    operation.tally = NewTally(operation);
    for (const Member member : stored) operation.tally.Count(member);
    ReplicateAgain(id, operation.key);
  }
}

// With what the key holds now: the write itself may have been deleted and purged since.
void Coordinator::ReplicateAgain(Id id, const HashedKey& key) {
  if (!env_.Keeps(key)) {
    Fail(id, {ErrorCode::kTimedOut, "the key has moved to other nodes"});
    return;
  }
  store_.Load(key, [this, id](const Result<Held>& held) {
    Operation* operation = operations_.Find(id);
    if (operation == nullptr) return;
    if (held) {
      Replicate(id, *operation, *held, Record());
    } else {
      Fail(id, {ErrorCode::kInternal, held.error().text});
    }
  });
}

void Coordinator::Tick() {
  const auto is_late = [this](const Operation& operation) {
    return env_.now.steady >= operation.deadline;
  };
  for (const Id id : operations_.Select(is_late)) {
    Operation& operation = *operations_.Find(id);
    if (!operation.record) operation.tally = NewTally(operation);
    Fail(id, {ErrorCode::kTimedOut,
              "timed out: " + operation.tally.Explain(env_.layout(), "did not answer in time")});
  }
  ResumePaused();
}

void Coordinator::Flush() {
  if (!paused_.empty() && store_.committer().has_room() && !identity_.is_starting()) ResumePaused();
}

}  // namespace kindred
