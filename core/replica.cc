#include "core/replica.h"

#include <utility>

namespace kindred {

void Replica::OnCall(Caller caller, const StoreRecord& call) {
  const HashedKey key(call.record.key());
  if (const std::optional<Held> held = store_.Find(key)) {
    Absorb(caller, key, *held, call.record);
    return;
  }
  store_.Load(key, [this, caller, theirs = call.record](const Result<Held>& held) {
    if (held) {
      Absorb(caller, HashedKey(theirs.key()), *held, theirs);
    } else {
      links_.Respond(caller, Failure{held.error().text});
    }
  });
}

void Replica::Absorb(Caller caller, const HashedKey& key, const Held& held, const Record& theirs) {
  Committer& committer = store_.committer();
  if (committer.fault()) {
    links_.Respond(caller, Failure{committer.fault()->text});
    return;
  }
  committer.WhenDurable(store_.Absorb(key, held, theirs).commit, [this, caller](bool durable) {
    links_.Respond(caller, durable ? Answer(Stored{}) : Failure{store_.committer().fault()->text});
  });
}

void Replica::OnCall(Caller caller, const FetchRecord& call) {
  const HashedKey key(call.key);
  // Judged before the record is read, so that a yes holds for what is read.
  const bool caught_up = (identity_.behind() & env_.ReplicasOf(key)).empty();
  store_.Load(key, [this, caller, caught_up, known = call.known_digest](const Result<Held>& held) {
    if (!held) {
      links_.Respond(caller, Failure{held.error().text});
      return;
    }
    Fetched fetched{.caught_up = caught_up};
    if (held->record.digest() != known) fetched.record = held->record;
    store_.committer().WhenDurable(held->commit, [this, caller, fetched](bool durable) {
      links_.Respond(caller, durable ? Answer(fetched) : Failure{store_.committer().fault()->text});
    });
  });
}

}  // namespace kindred
