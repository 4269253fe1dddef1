#pragma once

#include <cstddef>

#include "core/versions/record.h"

namespace kindred {

// The versions of either record that no other dominates. Two different versions with equal vectors
// both stay, unless one is the tombstone that the other left on expiring. Commutative, associative
// and idempotent, which is why replicas converge whatever the order and number of deliveries.
// Requires two records of one key.
Record Merge(const Record& a, const Record& b);

// The least vector that covers every version, tombstones included.
VersionVector ContextOf(const Versions& versions);

// What a key's values add up to, tombstones aside.
struct ValueTotals {
  size_t count = 0;
  size_t bytes = 0;
};
ValueTotals TotalsOf(const PackedVersions& versions);

}  // namespace kindred
