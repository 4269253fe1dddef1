#include "core/write_rules.h"

#include <algorithm>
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
VersionVector Lowered(const VersionVector& context, const Versions& held) {
  if (std::ranges::none_of(context.entries(), IsUntrusted)) return context;
  const VersionVector highest = ContextOf(held);
  VersionVector lowered;
  for (const VectorEntry& entry : context.entries()) {
    const uint64_t limit = IsUntrusted(entry) ? highest.Get(entry.name) : entry.counter;
    lowered.Set(entry.name, std::min(entry.counter, limit));
  }
  return lowered;
}

std::optional<Error> CheckNewNames(const VersionVector& context, const Versions& held) {
  size_t at_most = context.size();
  for (const Version& version : held) at_most += version.vector.size();
  if (at_most <= kMaxForeignNames) return std::nullopt;

  const VersionVector known = ContextOf(held);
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
    const std::optional<IssuedName> issued = ParseIssuedName(entry.name);
    if (issued && !issued->IsFor(key)) {
      return Error{ErrorCode::kForeignContext,
                   "the context belongs to another key; send the context of a read of this key"};
    }
  }
  return std::nullopt;
}

bool NeedsSurvey(const VersionVector& context, const Record& held) {
  if (std::ranges::any_of(context.entries(), IsUntrusted)) {
    return Lowered(context, held.versions()) != context;
  }
  return context.size() > kMaxForeignNames && CheckNewNames(context, held.versions());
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
  Versions versions = held.versions();
  if (auto refusal = CheckNewNames(write.context, versions)) return *std::move(refusal);

  const ValueTotals before = TotalsOf(versions);
  const auto value = write.is_delete ? std::nullopt : std::optional<std::string_view>(write.value);
  const size_t written = ApplyWrite(writer, Lowered(write.context, versions), value, versions);
  const ValueTotals after = TotalsOf(versions);
  if (auto refusal = CheckGrowth(before, after, max_siblings)) return *std::move(refusal);

  Record record = Record::Pack(write.key, {versions.data(), versions.size()});
  return WriteOutcome{std::move(record), {std::move(versions[written].vector), after.count}};
}

}  // namespace kindred
