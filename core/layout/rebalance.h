#pragma once

#include <cstddef>

#include "core/layout/layout.h"

namespace kindred {

// Places `replicas` copies of each partition on `members`, or one on each if they are fewer. No
// member gets two more than another, and as few copies move as this allows, or nearly so.
Placement Rebalance(const Placement& before, MemberSet members, size_t replicas);

}  // namespace kindred
