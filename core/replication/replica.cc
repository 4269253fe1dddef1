#include "core/replication/replica.h"

#include <utility>

namespace kindred {

void Replica::OnCall(Member from, Caller caller, const StoreRecord& call) {
  const HashedKey key(call.record.key());
  if (const std::optional<Held> held = store_.Find(key)) {
    Absorb(from, caller, key, *held, call.record);
    return;
  }
  store_.Load(key, [this, from, caller, theirs = call.record](const Result<Held>& held) {
    if (held) {
      Absorb(from, caller, HashedKey(theirs.key()), *held, theirs);
    } else {
      links_.Respond(caller, Failure{held.error().text});
    }
  });
}

void Replica::Absorb(Member from, Caller caller, const HashedKey& key, const Held& held,
                     const Record& theirs) {
  Committer& committer = store_.committer();
  if (committer.fault()) {
    links_.Respond(caller, Failure{committer.fault()->text});
    return;
  }
  // A purge waits only for the key's replicas, so what an old one still sends could undo it.
  const MemberSet keepers = env_.layout().KeepersOf(key.partition());
  if (!keepers.Has(env_.self) ||
      (!keepers.Has(from) && links_.StandingOf(from).strays != Strays::kUnconfirmed)) {
    links_.Respond(caller, Failure{"the key has moved"});
    return;
  }
  committer.WhenDurable(store_.Absorb(key, held, theirs).commit, [this, caller](bool durable) {
    links_.Respond(caller, durable ? Answer(Stored{}) : Failure{store_.committer().fault()->text});
  });
}

void Replica::OnCall(Caller caller, const FetchRecord& call) {
  const HashedKey key(call.key);
  // Judged before and after the record is read, so that a yes holds for what is read.
  const bool caught_up = identity_.CanVote(key.partition());
  store_.Load(key, [this, caller, caught_up, partition = key.partition(),
                    known = call.known_digest](const Result<Held>& held) {
    if (!held) {
      links_.Respond(caller, Failure{held.error().text});
      return;
    }
    Fetched fetched{.caught_up = caught_up && identity_.CanVote(partition)};
    if (held->record.digest() != known) fetched.record = held->record;
    store_.committer().WhenDurable(held->commit, [this, caller, fetched](bool durable) {
      links_.Respond(caller, durable ? Answer(fetched) : Failure{store_.committer().fault()->text});
    });
  });
}

}  // namespace kindred
