#pragma once

#include <boost/container/small_vector.hpp>
#include <compare>
#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>

#include "core/base/bytes.h"

namespace kindred {

enum class Relation : uint8_t { kEqual, kBefore, kAfter, kConcurrent };

struct VectorEntry {
  std::string name;
  uint64_t counter = 0;

  std::strong_ordering operator<=>(const VectorEntry&) const = default;
};

// Names mapped to counters, sorted by name. A missing name counts as 0; an entry of 0 is kept all
// the same, because clients expect back the names that they sent.
class VersionVector {
 public:
  using Entries = boost::container::small_vector<VectorEntry, 3>;

  VersionVector() = default;
  VersionVector(std::initializer_list<VectorEntry> entries);

  uint64_t Get(std::string_view name) const;
  bool Has(std::string_view name) const;
  // Takes constant time for a name that sorts after all the others.
  void Set(std::string_view name, uint64_t counter);
  // Sets the name to one more than its counter or `least`, whichever is higher. Returns its index.
  size_t IncrementPast(std::string_view name, uint64_t least);
  // Becomes the entry-wise maximum of both.
  void Join(const VersionVector& other);
  // Whether this dominates or equals `other`.
  bool Covers(const VersionVector& other) const;

  // Reads a count, then that many names and counters in order. Requires an empty vector.
  void Read(ByteReader& in);

  const Entries& entries() const { return entries_; }
  size_t size() const { return entries_.size(); }
  void clear() { entries_.clear(); }

  // Of the spelling, zeros included. For causality, use Compare.
  bool operator==(const VersionVector&) const = default;

 private:
  Entries entries_;
};

// How `a` stands to `b`.
Relation Compare(const VersionVector& a, const VersionVector& b);

}  // namespace kindred
