#pragma once

#include <boost/container/small_vector.hpp>
#include <cstdint>
#include <optional>
#include <string_view>

#include "core/bytes.h"
#include "core/hybrid_clock.h"
#include "core/version_vector.h"

namespace kindred {

// One write or delete of a key. Borrows its value from the Record or request that it came from.
struct Version {
  Stamp stamp;
  VersionVector vector;
  uint32_t lane = 0;                      // Which of the vector's entries the write raised.
  std::optional<std::string_view> value;  // JSON text; none in a tombstone.

  std::string_view lane_name() const { return vector.entries()[lane].name; }

  bool operator==(const Version&) const = default;
  // Oldest first, with ties broken the same way on every node.
  bool operator<(const Version& other) const;
};

using Versions = boost::container::small_vector<Version, 2>;

// A Version read in place from a Record's bytes, for the paths that only look: it copies nothing.
//
//   version := flags:number pt:number lc:number vector lane:number [value:text]
//   vector  := count:number (name:text counter:number)*
struct PackedVersion {
  static constexpr uint64_t kHasValue = 1;

  // Fails the reader unless it holds a version.
  static PackedVersion Read(ByteReader& in) {
    PackedVersion version;
    const char* const start = in.rest().data();
    const uint64_t flags = in.Number();
    version.stamp = {in.Number(), in.Number()};
    const char* const vector_start = in.rest().data();
    const size_t entries = in.Count();
    for (size_t i = 0; i < entries; ++i) {
      in.Text();
      in.Number();
    }
    const char* const vector_end = in.rest().data();
    const uint64_t lane = in.Number();
    if (flags == kHasValue) version.value = in.Text();
    if (flags > kHasValue || lane >= entries) in.Fail();
    if (!in.ok()) return {};
    version.lane = static_cast<uint32_t>(lane);
    version.vector = {vector_start, vector_end};
    version.bytes = {start, in.rest().data()};
    return version;
  }

  // Calls `visit(name, counter)`, in the order of the names.
  void ForEachEntry(auto visit) const {
    ByteReader in(vector);
    for (size_t left = in.Count(); left > 0; --left) {
      const std::string_view name = in.Text();
      visit(name, in.Number());
    }
  }

  // These agree with what Version and VersionVector say of the same versions.
  bool Covers(const PackedVersion& other) const;
  bool operator<(const PackedVersion& other) const;
  void UnpackTo(Version& version) const;

  Stamp stamp;
  std::string_view vector;
  uint32_t lane = 0;
  std::optional<std::string_view> value;
  std::string_view bytes;  // All of it.
};

using PackedVersions = boost::container::small_vector<PackedVersion, 2>;

}  // namespace kindred
