#include "core/clocks/version_vector.h"

#include <algorithm>
#include <utility>

#include "core/base/limits.h"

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

size_t VersionVector::IncrementPast(std::string_view name, uint64_t least) {
  auto found = std::ranges::find(entries_, name, &VectorEntry::name);
  if (found == entries_.end())
    found = entries_.insert(LowerBound(entries_, name), {std::string(name)});
  found->counter = std::max(found->counter, least) + 1;
  return static_cast<size_t>(found - entries_.begin());
}

void VersionVector::Join(const VersionVector& other) {
  // Names new to this vector are appended, then merged into place.
  const size_t known = entries_.size();
  size_t mine = 0;
  for (const VectorEntry& theirs : other.entries_) {
    int order = 1;
    while (mine < known && (order = entries_[mine].name.compare(theirs.name)) < 0) ++mine;
    if (order == 0) {
      entries_[mine].counter = std::max(entries_[mine].counter, theirs.counter);
      ++mine;
    } else {
      entries_.push_back(theirs);
    }
  }
  std::inplace_merge(entries_.data(), entries_.data() + known, entries_.data() + entries_.size());
}

bool VersionVector::Covers(const VersionVector& other) const {
  if (other.size() == 1) return Get(other.entries_[0].name) >= other.entries_[0].counter;
  // Both are sorted, so each search goes on from where the last one ended.
  auto ours = entries_.begin();
  for (const VectorEntry& theirs : other.entries_) {
    if (theirs.counter == 0) continue;
    while (ours != entries_.end() && ours->name != theirs.name) ++ours;
    if (ours == entries_.end() || ours->counter < theirs.counter) return false;
    ++ours;
  }
  return true;
}

void VersionVector::Read(ByteReader& in) {
  size_t left = in.Count();
  entries_.reserve(std::min(left, kMaxForeignNames));
  for (; left > 0 && in.ok(); --left) {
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
