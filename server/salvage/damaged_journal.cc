#include "server/salvage/damaged_journal.h"

#include <algorithm>
#include <memory>
#include <utility>

#include "protocol/formats/stored_format.h"
#include "server/database/rocks_status.h"
#include "server/storage/journal.h"

namespace kindred::server {
namespace {

// A page that the disk cannot read is left blank.
Result<std::string> ReadIntactPages(rocksdb::Env& env, const std::string& path) {
  constexpr size_t kPageSize = 4096;
  uint64_t size = 0;
  std::unique_ptr<rocksdb::RandomAccessFile> file;
  rocksdb::Status status = env.GetFileSize(path, &size);
  if (status.ok()) status = env.NewRandomAccessFile(path, &file, rocksdb::EnvOptions());
  if (!status.ok()) return ToError(status);
  std::string content(size, '\0');
  std::string buffer(kPageSize, '\0');
  for (size_t offset = 0; offset < size; offset += kPageSize) {
    const size_t wanted = std::min(kPageSize, size - offset);
    rocksdb::Slice page;
    status = file->Read(offset, wanted, &page, buffer.data());
    if (status.ok()) {
      page.ToStringView().copy(&content[offset], wanted);
    } else if (!IsBadSector(status)) {
      return ToError(status);
    }
  }
  return content;
}

std::optional<Error> AddIntactEntries(const std::string& path, std::string_view content,
                                      DamagedJournal& journal) {
  using Kind = protocol::JournalEntry::Kind;
  bool is_first = true;
  bool follows_bad_entry = false;
  for (size_t offset = 0; content.find_first_not_of('\0', offset) != std::string_view::npos;) {
    protocol::JournalEntry entry = protocol::ReadJournalEntry(content, offset);
    if (entry.kind == Kind::kNewer) return NewerFormatError("an entry of " + path, entry.format);
    const bool is_bad = entry.kind != Kind::kWhole;
    if (is_bad && !follows_bad_entry) {
      journal.bad_places.push_back(path + " at byte " + std::to_string(offset));
    }
    journal.has_bad_end = follows_bad_entry = is_bad;
    if (is_bad) {
      offset = protocol::FindJournalEntry(content, offset + 1);
      continue;
    }
    offset += entry.size;
    const CommitNumber number = entry.commit.number;
    // A file takes over from its first commit. What earlier files have from that number on was
    // repeated here, or was dropped by the start that began this file.
    if (std::exchange(is_first, false)) {
      journal.commits.erase(journal.commits.lower_bound(number), journal.commits.end());
    }
    journal.commits[number] = std::move(entry.commit);
  }
  return std::nullopt;
}

}  // namespace

Result<DamagedJournal> DamagedJournal::Read(rocksdb::Env& env, const std::string& path) {
  DamagedJournal journal;
  if (env.FileExists(path).IsNotFound()) return journal;
  const Result<std::vector<uint64_t>> numbers = JournalFilesIn(env, path);
  if (!numbers) return numbers.error();
  journal.has_files = !numbers->empty();
  for (const uint64_t number : *numbers) {
    const std::string file = JournalFilePath(path, number);
    const Result<std::string> content = ReadIntactPages(env, file);
    if (!content) return content.error();
    if (auto error = AddIntactEntries(file, *content, journal)) return *std::move(error);
  }
  return journal;
}

}  // namespace kindred::server
