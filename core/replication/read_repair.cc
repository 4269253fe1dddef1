#include "core/replication/read_repair.h"

namespace kindred {
namespace {

// If this node lacked something, so may the replicas that answered with this node's digest.
MemberSet FindStale(MemberSet write_replicas, Member source, const Record& ours,
                    const Record& theirs, const Record& merged) {
  MemberSet stale = merged.digest() != ours.digest() ? write_replicas : MemberSet::Of(source);
  if (merged.digest() == theirs.digest()) stale.Remove(source);
  return stale;
}

void SendOnceDurable(Store& store, Links& links, const LocalCopy& copy, MemberSet stale) {
  store.committer().WhenDurable(copy.commit, [&links, stale, record = copy.record](bool durable) {
    if (!durable) return;
    for (const Member member : (stale & links.up()) - links.congested()) {
      links.Send(member, StoreRecord{record}, [](Member, Answer&) {});
    }
  });
}

}  // namespace

void RepairAfterRead(const Environment& env, Store& store, Links& links, Member source,
                     const Record& theirs) {
  const auto repair = [&env, &store, &links, source, theirs](const Result<LocalCopy>& local) {
    const HashedKey key(theirs.key());
    const MemberSet replicas = env.layout().WriteReplicasOf(key.partition());
    if (!local || store.committer().fault() || !replicas.Has(env.self) || !replicas.Has(source)) {
      return;
    }
    const LocalCopy merged = store.MergeIn(key, *local, theirs);
    ++env.counters.read_repairs;
    SendOnceDurable(store, links, merged,
                    FindStale(replicas, source, local->record, theirs, merged.record));
  };
  store.Load(HashedKey(theirs.key()), repair);
}

}  // namespace kindred
