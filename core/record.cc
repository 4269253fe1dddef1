#include "core/record.h"

#include <algorithm>
#include <bit>
#include <new>

#include "core/check.h"
#include "core/hash.h"

// record := key:text count:number version*
namespace kindred {
namespace {

constexpr uint32_t kMaxRecordSize = (1U << 30) - 1;

// A record is laid out twice, once to measure it and once to fill its block.
struct Measurer {
  void Number(uint64_t number) { size += (std::bit_width(number | 1) + 6) / 7; }
  void Bytes(std::string_view bytes) { size += bytes.size(); }

  size_t size = 0;
};

struct Filler {
  void Number(uint64_t number) {
    for (; number >= 0x80; number >>= 7) *next++ = static_cast<char>(number | 0x80);
    *next++ = static_cast<char>(number);
  }
  void Bytes(std::string_view bytes) { next = std::copy(bytes.begin(), bytes.end(), next); }

  char* next;
};

void LayOutText(std::string_view text, auto& out) {
  out.Number(text.size());
  out.Bytes(text);
}

void LayOutBody(std::span<const Version> versions, auto& out) {
  out.Number(versions.size());
  for (const Version& version : versions) {
    out.Number(version.value ? PackedVersion::kHasValue : 0);
    out.Number(version.stamp.pt);
    out.Number(version.stamp.lc);
    out.Number(version.vector.size());
    for (const VectorEntry& entry : version.vector.entries()) {
      LayOutText(entry.name, out);
      out.Number(entry.counter);
    }
    out.Number(version.lane);
    if (version.value) LayOutText(*version.value, out);
  }
}

void LayOutBody(std::span<const PackedVersion> versions, auto& out) {
  out.Number(versions.size());
  for (const PackedVersion& version : versions) out.Bytes(version.bytes);
}

Presence PresenceOf(const auto& versions) {
  if (versions.empty()) return Presence::kAbsent;
  const auto has_value = [](const auto& version) { return version.value.has_value(); };
  return std::ranges::any_of(versions, has_value) ? Presence::kLive : Presence::kDeleted;
}

bool HasSortedNames(const PackedVersion& version) {
  bool sorted = true;
  std::optional<std::string_view> last;
  version.ForEachEntry([&](std::string_view name, uint64_t /*counter*/) {
    sorted = sorted && last < name;
    last = name;
  });
  return sorted;
}

}  // namespace

template <typename WriteBody>
Record Record::Make(std::string_view key, size_t size, Presence presence, WriteBody write) {
  Measurer total{size};
  LayOutText(key, total);
  Check(total.size <= kMaxRecordSize, "a record is under 1 GiB");

  auto* memory = static_cast<char*>(::operator new(sizeof(Block) + total.size));
  Filler out{memory + sizeof(Block)};
  LayOutText(key, out);
  write(out);
  const std::string_view bytes(memory + sizeof(Block), total.size);
  auto* block = new (memory) Block{
      .digest = presence == Presence::kAbsent ? 0 : Hash(bytes), .owners = 1, .presence = presence};
  block->size = total.size & kMaxRecordSize;
  Record record;
  record.block_.reset(block, /*add_ref=*/false);
  return record;
}

Record Record::Pack(std::string_view key, std::span<const Version> versions) {
  Measurer body;
  LayOutBody(versions, body);
  return Make(key, body.size, PresenceOf(versions),
              [versions](Filler& out) { LayOutBody(versions, out); });
}

Record Record::Repack(std::string_view key, std::span<const PackedVersion> versions) {
  Measurer body;
  LayOutBody(versions, body);
  return Make(key, body.size, PresenceOf(versions),
              [versions](Filler& out) { LayOutBody(versions, out); });
}

std::optional<Record> Record::Parse(std::string_view bytes) {
  ByteReader in(bytes);
  const std::string_view key = in.Text();
  return Parse(key, in.rest());
}

std::optional<Record> Record::Parse(std::string_view key, std::string_view body) {
  ByteReader in(body);
  PackedVersions versions;
  for (size_t left = in.Count(); left > 0 && in.ok(); --left) {
    versions.push_back(PackedVersion::Read(in));
  }
  const auto out_of_order = [](const auto& a, const auto& b) { return !(a < b); };
  if (!in.finished() || key.empty() || key.size() + body.size() >= kMaxRecordSize / 2 ||
      !std::ranges::all_of(versions, HasSortedNames) ||
      std::ranges::adjacent_find(versions, out_of_order) != versions.end()) {
    return std::nullopt;
  }
  return Make(key, body.size(), PresenceOf(versions), [body](Filler& out) { out.Bytes(body); });
}

Versions Record::versions() const {
  Versions versions;
  versions.reserve(ByteReader(body()).Count());
  ForEachVersion([&](const PackedVersion& packed) { packed.UnpackTo(versions.emplace_back()); });
  return versions;
}

PackedVersions Record::packed_versions() const {
  PackedVersions versions;
  ForEachVersion([&](const PackedVersion& packed) { versions.push_back(packed); });
  return versions;
}

}  // namespace kindred
