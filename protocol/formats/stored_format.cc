#include "protocol/formats/stored_format.h"

#include <algorithm>
#include <limits>

#include "core/base/check.h"
#include "protocol/formats/stored_state.h"

namespace kindred::protocol {
namespace {

// No UTF-8 text holds the first byte, so no key or value can pass for an entry.
constexpr std::string_view kMagic = "\xffKJ";
// A format is written as this character plus its number.
constexpr unsigned char kFormatZero = '0';
// Ends each entry, so that the end of a whole one is never taken for a blank sector.
constexpr char kEntryEnd = '1';
constexpr size_t kCheckedHeaderSize = kMagic.size() + 1 + sizeof(uint32_t) + sizeof(uint64_t);
constexpr size_t kHeaderSize = kCheckedHeaderSize + sizeof(uint32_t);
constexpr size_t kSectorSize = 512;

struct Header {
  FormatVersion format = 0;
  size_t size = 0;
  uint64_t checksum = 0;
};

std::optional<Header> ReadHeader(std::string_view bytes) {
  ByteReader in(bytes);
  const bool has_magic = in.Bytes(kMagic.size()) == kMagic;
  const auto format = in.Fixed<unsigned char>();
  const Header header{FormatVersion{format} - kFormatZero, in.Fixed<uint32_t>(),
                      in.Fixed<uint64_t>()};
  const auto check = in.Fixed<uint32_t>();
  if (!in.ok() || !has_magic || format <= kFormatZero) return std::nullopt;
  if (check != static_cast<uint32_t>(Hash(bytes.substr(0, kCheckedHeaderSize))))
    return std::nullopt;
  return header;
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

// A crash cuts an entry short, or leaves some of its sectors blank.
JournalEntry::Kind Diagnose(std::string_view file, size_t offset, size_t size) {
  const bool is_torn = offset + size > file.size() || HasBlankSector(file, offset, offset + size);
  return is_torn ? JournalEntry::Kind::kTorn : JournalEntry::Kind::kDamaged;
}

}  // namespace

void AppendJournalEntry(const Commit& commit, CommitNumber synced, std::string& out,
                        FormatVersion format) {
  const size_t start = out.size();
  out.resize(start + kHeaderSize);
  Writer writer{out, format};
  if (format >= 2) Encode(synced, writer);
  Encode(commit, writer);
  out += kEntryEnd;

  const std::string_view payload = std::string_view(out).substr(start + kHeaderSize);
  Check(payload.size() <= std::numeric_limits<uint32_t>::max(), "a commit is under 4 GiB");
  std::string header(kMagic);
  header += static_cast<char>(kFormatZero + format);
  AppendWord(static_cast<uint32_t>(payload.size()), header);
  AppendWord(Hash(payload), header);
  AppendWord(static_cast<uint32_t>(Hash(header)), header);
  out.replace(start, kHeaderSize, header);
}

JournalEntry ReadJournalEntry(std::string_view file, size_t offset) {
  const std::optional<Header> header = ReadHeader(file.substr(offset));
  if (!header) return {.kind = Diagnose(file, offset, kHeaderSize)};
  if (header->format > kDirectoryFormat) {
    return {.kind = JournalEntry::Kind::kNewer, .format = header->format};
  }
  const std::string_view payload = file.substr(offset + kHeaderSize, header->size);
  if (payload.size() < header->size || Hash(payload) != header->checksum) {
    return {.kind = Diagnose(file, offset, kHeaderSize + header->size)};
  }

  JournalEntry entry{.format = header->format, .size = kHeaderSize + header->size};
  Reader in(payload, entry.format);
  if (entry.format >= 2) Decode(in, entry.synced);
  Decode(in, entry.commit);
  in.Bytes(1);
  if (!in.finished()) return {.kind = JournalEntry::Kind::kDamaged};
  return entry;
}

size_t FindJournalEntry(std::string_view file, size_t offset) {
  offset = file.find(kMagic, offset);
  while (offset != std::string_view::npos && !ReadHeader(file.substr(offset))) {
    offset = file.find(kMagic, offset + 1);
  }
  return offset;
}

// A later entry counts even if it is torn too, as long as it begins with its two numbers.
bool WasSynced(std::string_view file, size_t offset, CommitNumber latest_possible) {
  while ((offset = FindJournalEntry(file, offset + 1)) != std::string_view::npos) {
    const Header header = ReadHeader(file.substr(offset)).value_or(Header());
    // Format 1 does not say, so everything before its entries may have been synced.
    if (header.format == 1 || header.format > kDirectoryFormat) return true;
    ByteReader in(file.substr(offset + kHeaderSize, header.size));
    const CommitNumber synced = in.Number();
    const CommitNumber number = in.Number();
    if (number > 0 && synced >= std::min(latest_possible, number - 1)) return true;
  }
  return false;
}

std::string EncodeCheckpoint(const WriteBack& write_back, FormatVersion format) {
  std::string bytes;
  Writer out{bytes, format};
  WriteVersionMark(out);
  Encode(write_back.through, out);
  Format<NodeState>::ForEach(format, write_back.state,
                             [&out](const auto& part) { Encode(*part, out); });
  for (size_t bucket = 0; bucket < kBuckets; ++bucket) {
    Encode(write_back.tree.leaf(static_cast<Bucket>(bucket)), out);
  }
  return bytes;
}

FormatVersion FormatOfCheckpoint(std::string_view bytes) { return ReaderOfMarked(bytes).version; }

std::optional<Recovered> DecodeCheckpoint(std::string_view bytes) {
  Reader in = ReaderOfMarked(bytes);
  if (in.version > kDirectoryFormat) return std::nullopt;
  Recovered recovered;
  Decode(in, recovered.last_commit);
  Format<NodeState>::ForEach(in.version, recovered.state,
                             [&in](auto& part) { Decode(in, part.Edit()); });
  for (size_t bucket = 0; bucket < kBuckets; ++bucket) {
    recovered.tree.Update(static_cast<Bucket>(bucket), in.Number());
  }
  if (!in.finished()) return std::nullopt;
  return recovered;
}

}  // namespace kindred::protocol
