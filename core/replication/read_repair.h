#pragma once

#include "core/peers/links.h"
#include "core/store/store.h"

namespace kindred {

// A read found that `source` holds `theirs`, which differs from this node's copy. Merges the two,
// and sends the result to the replicas that lack any of it.
//
// What is sent is this node's copy as it is after the merge, never a record that the read held on
// to. An older record could arrive after its key was purged, and bring a deleted value back.
void RepairAfterRead(const Environment& env, Store& store, Links& links, Member source,
                     const Record& theirs);

}  // namespace kindred
