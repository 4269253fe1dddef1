// The first byte says what the rest is:
//
//   r   a record
//   m   the bodies of two records to merge, the first after its length
//   i   a name of the index
//   c   the start of a checkpoint, then a byte that counts the leaves in it; the others are zero
//   j   a journal, in pieces: see JournalFiles

#include <rocksdb/env.h>

#include <memory>
#include <string>
#include <vector>

#include "core/store/index.h"
#include "protocol/formats/stored_format.h"
#include "server/storage/journal.h"
#include "tests/fuzz/fuzzers.h"
#include "tests/fuzz/record_checks.h"

namespace kindred::fuzz {
namespace {

using protocol::JournalEntry;

bool TryRecord(std::string_view bytes) {
  const std::optional<Record> record = Record::Parse(bytes);
  if (!record) return false;
  Check(record->bytes() == bytes, "a record keeps its bytes");
  CheckRecord(*record);
  return true;
}

bool TryMerging(std::string_view bytes) {
  ByteReader in(bytes);
  const std::optional<Record> ours = Record::Parse("k", in.Text());
  const std::optional<Record> theirs = Record::Parse("k", in.rest());
  if (!ours || !theirs) return false;
  Check(TryRecord(Merge(*ours, *theirs).bytes()), "a merged record can be read back");
  return true;
}

template <typename Entry>
bool TryIndexEntry(std::string_view name) {
  const Entry entry = Entry::Parse(name);
  if (entry.key.empty() || entry.at < WallTime()) return false;
  Check(entry.Name() == name, "a name of the index is spelled as it was read");
  return true;
}

bool TryIndexName(std::string_view name) {
  if (name.starts_with(index::kExpiringPrefix)) return TryIndexEntry<index::Expiring>(name);
  return name.starts_with(index::kConfirmedPrefix) && TryIndexEntry<index::Confirmed>(name);
}

bool TryCheckpoint(std::string_view start) {
  if (start.empty()) return false;
  std::string bytes(start.substr(0, start.size() - 1));
  bytes.append(kBuckets - static_cast<unsigned char>(start.back()), '\0');
  std::optional<Recovered> recovered = protocol::DecodeCheckpoint(bytes);
  if (!recovered) return false;
  const WriteBack again{recovered->last_commit, recovered->state, std::move(recovered->tree)};
  Check(protocol::EncodeCheckpoint(again, protocol::FormatOfCheckpoint(bytes)) == bytes,
        "a checkpoint is encoded as it was read");
  return true;
}

// With true checksums, which no mutation would get past.
std::string SealedEntry(char format, std::string_view commit) {
  const std::string payload = std::string(commit) + '1';
  std::string entry = std::string("\xffKJ") + format;
  AppendWord(static_cast<uint32_t>(payload.size()), entry);
  AppendWord(Hash(payload), entry);
  AppendWord(static_cast<uint32_t>(Hash(entry)), entry);
  return entry + payload;
}

// Each piece is a letter, and for most a length and bytes:
//
//   e   an entry that holds these bytes        z   a sector's worth of zeros
//   b   these bytes, bare                      f   the start of the next file
//   t   tears off the file's last byte         E   as e, in format 2
std::vector<std::string> JournalFiles(std::string_view pieces) {
  constexpr size_t kMaxFiles = 4;
  constexpr size_t kMaxFileSize = 8192;
  std::vector<std::string> files(1);
  for (ByteReader in(pieces); !in.rest().empty() && files.back().size() < kMaxFileSize;) {
    const auto piece = in.Fixed<char>();
    if (piece == 'e') files.back() += SealedEntry('1', in.Text());
    if (piece == 'E') files.back() += SealedEntry('2', in.Text());
    if (piece == 'b') files.back() += in.Text();
    if (piece == 'z') files.back().append(512, '\0');
    if (piece == 't' && !files.back().empty()) files.back().pop_back();
    if (piece == 'f' && files.size() < kMaxFiles) files.emplace_back();
  }
  return files;
}

void CheckEntries(std::string_view file) {
  for (size_t offset = 0; offset < file.size();) {
    const JournalEntry entry = protocol::ReadJournalEntry(file, offset);
    if (entry.kind != JournalEntry::Kind::kWhole) return;
    std::string again;
    protocol::AppendJournalEntry(entry.commit, entry.synced, again, entry.format);
    Check(again == file.substr(offset, entry.size), "an entry is encoded as it was read");
    for (const RecordChange& change : entry.commit.records) CheckRecord(change.record);
    offset += entry.size;
  }
}

bool TryJournal(std::string_view pieces) {
  const std::unique_ptr<rocksdb::Env> env(rocksdb::NewMemEnv(rocksdb::Env::Default()));
  size_t number = 0;
  for (const std::string& file : JournalFiles(pieces)) {
    CheckEntries(file);
    const std::string path = "/journal/0000000" + std::to_string(++number) + ".log";
    Check(rocksdb::WriteStringToFile(env.get(), file, path).ok(), "a file fits in memory");
  }
  CommitNumber last = 0;
  const auto replay = [&last](const Commit& commit) {
    Check(commit.number == ++last, "commits are replayed with no gap");
  };
  return !server::Journal(*env, "/journal", /*file_size=*/0).Read(0, replay) && last > 0;
}

}  // namespace

bool FuzzStoredRecords(std::string_view input) {
  ByteReader in(input);
  switch (in.Fixed<char>()) {
    case 'r':
      return TryRecord(in.rest());
    case 'm':
      return TryMerging(in.rest());
    case 'i':
      return TryIndexName(in.rest());
    case 'c':
      return TryCheckpoint(in.rest());
    case 'j':
      return TryJournal(in.rest());
    default:
      return false;
  }
}

}  // namespace kindred::fuzz
