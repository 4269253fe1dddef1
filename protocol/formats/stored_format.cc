#include "protocol/formats/stored_format.h"

#include <algorithm>
#include <limits>

#include "core/base/check.h"
#include "protocol/formats/binary.h"

namespace kindred::protocol {
namespace {

// No UTF-8 text holds the first byte, so no key or value can pass for an entry.
constexpr std::string_view kMagic = "\xffKJ1";
constexpr size_t kCheckedHeaderSize = kMagic.size() + sizeof(uint32_t) + sizeof(uint64_t);
constexpr size_t kHeaderSize = kCheckedHeaderSize + sizeof(uint32_t);
constexpr size_t kSectorSize = 512;

struct Header {
  size_t size = 0;
  uint64_t checksum = 0;
};

std::optional<Header> ReadHeader(std::string_view bytes) {
  ByteReader in(bytes);
  const bool has_magic = in.Bytes(kMagic.size()) == kMagic;
  const Header header{in.Fixed<uint32_t>(), in.Fixed<uint64_t>()};
  const auto check = in.Fixed<uint32_t>();
  if (!in.ok() || !has_magic) return std::nullopt;
  if (check != static_cast<uint32_t>(Hash(bytes.substr(0, kCheckedHeaderSize))))
    return std::nullopt;
  return header;
}

bool HasEntryAfter(std::string_view file, size_t offset) {
  while ((offset = file.find(kMagic, offset + 1)) != std::string_view::npos) {
    if (ReadHeader(file.substr(offset))) return true;
  }
  return false;
}

// Whether some sector's share of the bytes from `begin` to `end` was never written.
bool HasBlankSector(std::string_view file, size_t begin, size_t end) {
  while (begin < end) {
    const size_t next = std::min((begin / kSectorSize + 1) * kSectorSize, file.size());
    if (file.substr(begin, next - begin).find_first_not_of('\0') == std::string_view::npos) {
      return true;
    }
    begin = next;
  }
  return false;
}

// A crash cuts the last entry short, or leaves some of its sectors blank.
JournalEntry::Kind Diagnose(std::string_view file, size_t offset, size_t size) {
  const bool is_torn = !HasEntryAfter(file, offset) &&
                       (offset + size > file.size() || HasBlankSector(file, offset, offset + size));
  return is_torn ? JournalEntry::Kind::kTorn : JournalEntry::Kind::kDamaged;
}

// As Encode would. Another thread made the records, so each is fetched a few steps ahead.
void EncodeRecords(const std::vector<RecordChange>& changes, std::string& out) {
  constexpr size_t kLookAhead = 6;
  AppendNumber(changes.size(), out);
  for (size_t i = 0; i < changes.size(); ++i) {
    if (i + kLookAhead < changes.size()) changes[i + kLookAhead].record.Prefetch();
    Encode(changes[i], out);
  }
}

}  // namespace

void AppendJournalEntry(const Commit& commit, std::string& out) {
  const size_t start = out.size();
  out.resize(start + kHeaderSize);
  Encode(commit.number, out);
  Encode(commit.state, out);
  EncodeRecords(commit.records, out);
  Encode(commit.index, out);
  // So that the end of a whole entry is never taken for a blank sector.
  out += kMagic.back();

  const std::string_view payload = std::string_view(out).substr(start + kHeaderSize);
  Check(payload.size() <= std::numeric_limits<uint32_t>::max(), "a commit is under 4 GiB");
  std::string header(kMagic);
  AppendWord(static_cast<uint32_t>(payload.size()), header);
  AppendWord(Hash(payload), header);
  AppendWord(static_cast<uint32_t>(Hash(header)), header);
  out.replace(start, kHeaderSize, header);
}

JournalEntry ReadJournalEntry(std::string_view file, size_t offset) {
  const std::optional<Header> header = ReadHeader(file.substr(offset));
  if (!header) return {.kind = Diagnose(file, offset, kHeaderSize)};
  const std::string_view payload = file.substr(offset + kHeaderSize, header->size);
  if (payload.size() < header->size || Hash(payload) != header->checksum) {
    return {.kind = Diagnose(file, offset, kHeaderSize + header->size)};
  }

  JournalEntry entry{.size = kHeaderSize + header->size};
  ByteReader in(payload);
  Decode(in, entry.commit.number);
  Decode(in, entry.commit.state);
  Decode(in, entry.commit.records);
  Decode(in, entry.commit.index);
  in.Bytes(1);
  if (!in.finished()) return {.kind = JournalEntry::Kind::kDamaged};
  return entry;
}

std::string EncodeCheckpoint(const WriteBack& write_back) {
  std::string out;
  Encode(write_back.through, out);
  ForEachPart([&out](const auto& part) { Encode(*part, out); }, write_back.state);
  for (size_t bucket = 0; bucket < kBuckets; ++bucket) {
    Encode(write_back.tree.leaf(static_cast<Bucket>(bucket)), out);
  }
  return out;
}

std::optional<Recovered> DecodeCheckpoint(std::string_view bytes) {
  ByteReader in(bytes);
  Recovered recovered;
  Decode(in, recovered.last_commit);
  ForEachPart([&in](auto& part) { Decode(in, part.Edit()); }, recovered.state);
  for (size_t bucket = 0; bucket < kBuckets; ++bucket) {
    recovered.tree.Update(static_cast<Bucket>(bucket), in.Number());
  }
  if (!in.finished()) return std::nullopt;
  return recovered;
}

}  // namespace kindred::protocol
