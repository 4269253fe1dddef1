#include "core/requests/name_limits.h"

#include <algorithm>
#include <boost/unordered/unordered_flat_set.hpp>
#include <string>

#include "core/base/limits.h"
#include "core/versions/names.h"
#include "core/versions/siblings.h"

namespace kindred {
namespace {

// The quotes, colon, counter and comma around a name in JSON.
constexpr size_t kEntryOverhead = 20;

struct NameTotals {
  size_t foreign = 0;
  size_t issued_bytes = 0;
};

NameTotals CountNames(const VersionVector& vector) {
  NameTotals totals;
  for (const VectorEntry& entry : vector.entries()) {
    if (ParseIssuedName(entry.name)) {
      totals.issued_bytes += NameSize(entry.name) + kEntryOverhead;
    } else {
      ++totals.foreign;
    }
  }
  return totals;
}

// Without unpacking the record, which for a key with many siblings would cost more than the write.
bool IsFarFromTheLimits(const VersionVector& vector, const Record& local) {
  static_assert(kMaxForeignNames * (kMaxNameSize + kEntryOverhead) <= kMaxIssuedNameBytes);
  // A name takes two bytes at least.
  if (vector.size() + local.bytes().size() / 2 <= kMaxForeignNames) return true;
  size_t at_most = vector.size();
  local.ForEachVersion([&](const PackedVersion& version) { at_most += version.entry_count(); });
  return at_most <= kMaxForeignNames;
}

bool AddsNoName(const VersionVector& vector, const Record& local) {
  boost::unordered_flat_set<std::string_view, TextHash> unknown;
  for (const VectorEntry& entry : vector.entries()) unknown.insert(entry.name);
  local.ForEachVersion([&](const PackedVersion& version) {
    if (unknown.empty()) return;
    version.ForEachEntry([&](std::string_view name, uint64_t /*counter*/) { unknown.erase(name); });
  });
  return unknown.empty();
}

}  // namespace

bool NamesFit(const VersionVector& vector, const Record& local) {
  if (IsFarFromTheLimits(vector, local) || AddsNoName(vector, local)) return true;
  VersionVector names = ContextOf(local.versions());
  const NameTotals before = CountNames(names);
  names.Join(vector);
  const NameTotals after = CountNames(names);
  return after.foreign <= std::max(before.foreign, kMaxForeignNames) &&
         after.issued_bytes <= std::max(before.issued_bytes, kMaxIssuedNameBytes);
}

std::optional<Error> CheckMadeUpNames(const VersionVector& vector, const Record& local) {
  if (CountNames(vector).issued_bytes > 0 || NamesFit(vector, local)) return std::nullopt;
  VersionVector names = ContextOf(local.versions());
  names.Join(vector);
  return Error{ErrorCode::kPastLimit,
               "the context would give the key " + std::to_string(CountNames(names).foreign) +
                   " names that no node issued, and the limit is " +
                   std::to_string(kMaxForeignNames) + "; send the context of a read of this key"};
}

std::optional<Error> FitNames(VersionVector& context, const Record& local) {
  if (NamesFit(context, local)) return std::nullopt;
  if (std::optional<Error> refusal = CheckMadeUpNames(context, local)) return refusal;
  const VersionVector known = ContextOf(local.versions());
  VersionVector kept;
  for (const VectorEntry& entry : context.entries()) {
    if (known.Has(entry.name)) kept.Set(entry.name, entry.counter);
  }
  context = kept;
  return std::nullopt;
}

}  // namespace kindred
