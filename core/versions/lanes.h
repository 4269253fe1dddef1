#pragma once

#include <cstdint>
#include <string_view>

#include "core/versions/version.h"

// The lane rule, which picks the entry that a write increments.
//
// Vectors compare exactly when the writes under each name are causally ordered: then whoever holds
// counter 5 under a name has seen, or seen replaced, writes 1 to 5 under it. A writer keeps that
// true by never writing on a lane whose latest write is still current and unseen by the client.
// See docs/learning/versions.md for how the obvious alternatives lose data.
namespace kindred {

struct Writer {
  std::string_view base;  // The name of its first lane.
  uint64_t floor = 0;     // No purged key held a higher counter under its names.
  Stamp stamp;
  WallTime wall;                     // What a time to live counts from.
  std::string_view own_base = base;  // The node's own name, where `base` is a sender's.
  std::string_view sender_prefix;    // For a context's bare names that the key lacks.
};

// Turns `context` into the vector of a new write, and leaves in `versions` those that survive it.
// Returns which of the vector's entries is the write's lane.
uint32_t ChooseVector(const Writer& writer, VersionVector& context, PackedVersions& versions);

}  // namespace kindred
