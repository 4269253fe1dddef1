#include "core/version_vector.h"

#include <algorithm>
#include <utility>

namespace kindred {
namespace {

auto LowerBound(auto& entries, std::string_view name) {
  return std::partition_point(entries.begin(), entries.end(),
                              [name](const VectorEntry& entry) { return entry.name < name; });
}

}  // namespace

VersionVector::VersionVector(std::initializer_list<VectorEntry> entries) {
  for (const VectorEntry& entry : entries) Set(entry.name, entry.counter);
}

uint64_t VersionVector::Get(std::string_view name) const {
  const auto found = LowerBound(entries_, name);
  return found != entries_.end() && found->name == name ? found->counter : 0;
}

bool VersionVector::Has(std::string_view name) const {
  const auto found = LowerBound(entries_, name);
  return found != entries_.end() && found->name == name;
}

void VersionVector::Set(std::string_view name, uint64_t counter) {
  if (entries_.empty() || entries_.back().name < name) {
    entries_.emplace_back(std::string(name), counter);
    return;
  }
  const auto found = LowerBound(entries_, name);
  if (found->name == name) {
    found->counter = counter;
  } else {
    entries_.insert(found, {std::string(name), counter});
  }
}

void VersionVector::Join(const VersionVector& other) {
  // Names new to this vector are appended, then merged into place.
  const size_t known = entries_.size();
  size_t mine = 0;
  for (const VectorEntry& theirs : other.entries_) {
    while (mine < known && entries_[mine].name < theirs.name) ++mine;
    if (mine < known && entries_[mine].name == theirs.name) {
      entries_[mine].counter = std::max(entries_[mine].counter, theirs.counter);
    } else {
      entries_.push_back(theirs);
    }
  }
  std::inplace_merge(entries_.data(), entries_.data() + known, entries_.data() + entries_.size());
}

bool VersionVector::Covers(const VersionVector& other) const {
  return std::ranges::all_of(other.entries_, [this](const VectorEntry& theirs) {
    return Get(theirs.name) >= theirs.counter;
  });
}

void VersionVector::Read(ByteReader& in) {
  for (size_t left = in.Count(); left > 0 && in.ok(); --left) {
    const std::string_view name = in.Text();
    if (!entries_.empty() && name <= entries_.back().name) in.Fail();
    entries_.emplace_back(std::string(name), in.Number());
  }
}

Relation Compare(const VersionVector& a, const VersionVector& b) {
  const bool b_covers_a = b.Covers(a);
  if (a.Covers(b)) return b_covers_a ? Relation::kEqual : Relation::kAfter;
  return b_covers_a ? Relation::kBefore : Relation::kConcurrent;
}

}  // namespace kindred
