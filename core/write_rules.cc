#include "core/write_rules.h"

#include <algorithm>
#include <boost/unordered/unordered_flat_set.hpp>
#include <string>
#include <utility>

#include "core/limits.h"
#include "core/names.h"
#include "core/siblings.h"

namespace kindred {
namespace {

// Past this many names a key's vector stops growing with the number of its clients.
constexpr size_t kMaxNamesForSenders = 64;
constexpr size_t kMaxLaneSuffixSize = 8;

bool IsUntrusted(const VectorEntry& entry) { return entry.counter > kMaxTrustedCounter; }

// A huge counter is believed only as far as the key has really got.
VersionVector Lowered(const VersionVector& context, const Record& held) {
  const VersionVector highest = ContextOf(held.versions());
  VersionVector lowered;
  for (const VectorEntry& entry : context.entries()) {
    const uint64_t limit = IsUntrusted(entry) ? highest.Get(entry.name) : entry.counter;
    lowered.Set(entry.name, std::min(entry.counter, limit));
  }
  return lowered;
}

// Without unpacking the record, which for a key with many siblings would cost more than the write.
bool AddsNoName(const VersionVector& context, const Record& held) {
  boost::unordered_flat_set<std::string_view, TextHash> unknown;
  for (const VectorEntry& entry : context.entries()) unknown.insert(entry.name);
  held.ForEachVersion([&](const PackedVersion& version) {
    if (unknown.empty()) return;
    version.ForEachEntry([&](std::string_view name, uint64_t /*counter*/) { unknown.erase(name); });
  });
  return unknown.empty();
}

std::optional<Error> CheckNewNames(const VersionVector& context, const Record& held) {
  // A name takes two bytes at least, so a small record cannot be near the limit.
  if (context.size() + held.bytes().size() / 2 <= kMaxForeignNames) return std::nullopt;
  size_t at_most = context.size();
  held.ForEachVersion([&](const PackedVersion& version) { at_most += version.entry_count(); });
  if (at_most <= kMaxForeignNames || AddsNoName(context, held)) return std::nullopt;

  const VersionVector known = ContextOf(held.versions());
  VersionVector all = known;
  all.Join(context);
  for (const bool issued : {false, true}) {
    const auto is_of_kind = [issued](const VectorEntry& entry) {
      return ParseIssuedName(entry.name).has_value() == issued;
    };
    const auto before = static_cast<size_t>(std::ranges::count_if(known.entries(), is_of_kind));
    const auto after = static_cast<size_t>(std::ranges::count_if(all.entries(), is_of_kind));
    const size_t limit = issued ? kMaxIssuedNames : kMaxForeignNames;
    if (after > before && after > limit) {
      return Error{ErrorCode::kPastLimit,
                   "the context would give the key " + std::to_string(after) + " names that " +
                       (issued ? "nodes" : "no node") + " issued, and the limit is " +
                       std::to_string(limit) + "; send the context of a read of this key"};
    }
  }
  return std::nullopt;
}

std::optional<Error> CheckGrowth(ValueTotals before, ValueTotals after, size_t max_siblings) {
  std::string excess;
  if (after.count > before.count && after.count > max_siblings) {
    excess =
        std::to_string(after.count) + " values, and the limit is " + std::to_string(max_siblings);
  } else if (after.bytes > before.bytes && after.bytes > kMaxSiblingBytes) {
    excess = std::to_string(after.bytes) + " bytes of values, and the limit is " +
             std::to_string(kMaxSiblingBytes);
  } else {
    return std::nullopt;
  }
  return Error{ErrorCode::kTooManySiblings,
               "the key would hold " + excess +
                   "; read it, merge its siblings and write back with the read's context"};
}

}  // namespace

std::optional<Error> CheckContextIsFor(const HashedKey& key, const VersionVector& context) {
  for (const VectorEntry& entry : context.entries()) {
    if (IsIssuedForOtherKey(entry.name, key)) {
      return Error{ErrorCode::kForeignContext,
                   "the context belongs to another key; send the context of a read of this key"};
    }
  }
  return std::nullopt;
}

bool NeedsSurvey(const VersionVector& context, const Record& held) {
  if (std::ranges::any_of(context.entries(), IsUntrusted)) {
    return Lowered(context, held) != context;
  }
  return context.size() > kMaxForeignNames && CheckNewNames(context, held);
}

bool WritesAsSender(const WriteRequest& write, const Record& held) {
  if (write.sender.empty() || NameSize(write.sender) + kMaxLaneSuffixSize > kMaxNameSize ||
      ParseIssuedName(write.sender)) {
    return false;
  }
  VersionVector names = ContextOf(held.versions());
  names.Join(write.context);
  return names.size() < kMaxNamesForSenders;
}

Result<WriteOutcome> Write(const WriteRequest& write, const Record& held, const Writer& writer,
                           size_t max_siblings) {
  Result<WriteOutcome> outcome(std::in_place);
  VersionVector& vector = outcome->reply.vector;
  if (std::ranges::any_of(write.context.entries(), IsUntrusted)) {
    vector = Lowered(write.context, held);
  } else {
    vector = write.context;
  }

  PackedVersions versions = held.packed_versions();
  const ValueTotals before = TotalsOf(versions);
  const uint32_t lane = ChooseVector(writer, vector, versions);
  ValueTotals after = TotalsOf(versions);
  std::optional<std::string_view> value;
  if (!write.is_delete) {
    value = write.value;
    after = {after.count + 1, after.bytes + value->size()};
  }
  std::optional<Error> refusal = CheckNewNames(write.context, held);
  if (!refusal) refusal = CheckGrowth(before, after, max_siblings);
  if (refusal) {
    outcome = *std::move(refusal);
    return outcome;
  }

  outcome->reply.siblings = after.count;
  outcome->record = Record::Repack(write.key, {versions.data(), versions.size()}, writer.stamp,
                                   vector, lane, value);
  return outcome;
}

}  // namespace kindred
