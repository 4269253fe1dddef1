#include "server/storage/journal.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <charconv>
#include <utility>
#include <vector>

#include "core/base/limits.h"
#include "protocol/formats/stored_format.h"
#include "server/database/rocks_status.h"
#include "server/storage/data_directory.h"

namespace kindred::server {
namespace {

using protocol::JournalEntry;

constexpr std::string_view kExtension = ".log";
constexpr size_t kMaxPreallocation = 512 * kKiB;

Error Corrupt(const std::string& what) {
  return DamageError("the journal is corrupt: " + what + ". Acknowledged writes may be lost there");
}

rocksdb::Status ReadWhole(rocksdb::Env& env, const std::string& path, std::string& content) {
  uint64_t size = 0;
  std::unique_ptr<rocksdb::SequentialFile> file;
  rocksdb::Status status = env.GetFileSize(path, &size);
  if (status.ok()) status = env.NewSequentialFile(path, &file, rocksdb::EnvOptions());
  content.resize(size);
  rocksdb::Slice read;
  if (status.ok()) status = file->Read(size, &read, content.data());
  if (status.ok() && read.size() != size) status = rocksdb::Status::IOError(path, "short read");
  return status;
}

// Nothing if the file has only its preallocation from `offset` on.
std::optional<std::string> DescribeTail(const std::string& path, std::string_view content,
                                        size_t offset) {
  if (content.find_first_not_of('\0', offset) == std::string_view::npos) return std::nullopt;
  std::string text = fmt::format("{} bytes from byte {} of {}",
                                 content.find_last_not_of('\0') + 1 - offset, offset, path);
  size_t commits = 0;
  size_t records = 0;
  while ((offset = protocol::FindJournalEntry(content, offset + 1)) != std::string_view::npos) {
    const JournalEntry entry = protocol::ReadJournalEntry(content, offset);
    if (entry.kind != JournalEntry::Kind::kWhole) continue;
    ++commits;
    records += entry.commit.records.size();
  }
  if (commits == 0) return text;
  return text + fmt::format(" (whole commits after the torn one: {}; changes of keys in those: {})",
                            commits, records);
}

}  // namespace

std::string JournalFilePath(const std::string& folder, uint64_t number) {
  return fmt::format("{}/{:08}{}", folder, number, kExtension);
}

Result<std::vector<uint64_t>> JournalFilesIn(rocksdb::Env& env, const std::string& folder) {
  std::vector<std::string> names;
  if (auto error = ErrorIn(env.GetChildren(folder, &names))) return *std::move(error);
  std::vector<uint64_t> numbers;
  for (const std::string_view name : names) {
    uint64_t number = 0;
    const auto [end, fault] = std::from_chars(name.begin(), name.end(), number);
    if (fault == std::errc() && std::string_view(end, name.end()) == kExtension) {
      numbers.push_back(number);
    }
  }
  std::ranges::sort(numbers);
  return numbers;
}

// An append that failed, or that a crash tore, is repeated under the same number in the next file.
// So a bad entry is harmless when the numbers go on without a gap. It is also harmless when it is
// torn, ends the journal and was never synced. The entries after it in its file were not synced
// either, and are dropped with it: a disk writes unsynced pages in any order.
std::optional<Error> Journal::Read(CommitNumber after, const std::function<void(Commit)>& replay) {
  const Result<std::vector<uint64_t>> numbers = JournalFilesIn(env_, path_);
  if (!numbers) return numbers.error();
  last_commit_ = after;
  std::string content;
  for (const uint64_t number : *numbers) {
    if (auto error = ErrorIn(ReadWhole(env_, PathOf(number), content))) return error;
    if (auto error = ReadFile(PathOf(number), content, replay)) return error;
    files_.push_back({number, last_commit_});
    last_number_ = number;
  }
  return damage_ ? std::optional(Corrupt(*damage_)) : std::nullopt;
}

std::optional<Error> Journal::ReadFile(const std::string& path, std::string_view content,
                                       const std::function<void(Commit)>& replay) {
  CommitNumber next = last_commit_ + 1;
  for (size_t offset = 0; offset < content.size();) {
    JournalEntry entry = protocol::ReadJournalEntry(content, offset);
    if (entry.kind == JournalEntry::Kind::kNewer) {
      return NewerFormatError(fmt::format("the entry at byte {} of {}", offset, path),
                              entry.format);
    }
    if (entry.kind == JournalEntry::Kind::kTorn && !protocol::WasSynced(content, offset, next)) {
      if (auto tail = DescribeTail(path, content, offset)) dropped_ = std::move(tail);
      break;
    }
    if (entry.kind != JournalEntry::Kind::kWhole) {
      if (!damage_) damage_ = fmt::format("{} is damaged at byte {}", path, offset);
      break;
    }
    offset += entry.size;
    const CommitNumber number = entry.commit.number;
    if (number > last_commit_ + 1) {
      return Corrupt(damage_.value_or(fmt::format("commits {} to {} are missing before {}",
                                                  last_commit_ + 1, number - 1, path)));
    }
    if (number == last_commit_ + 1) {
      replay(std::move(entry.commit));
      last_commit_ = number;
    }
    next = number + 1;
    damage_.reset();
    dropped_.reset();
  }
  return std::nullopt;
}

std::optional<Error> Journal::Start() {
  const std::scoped_lock lock(mutex_);
  if (dropped_) {
    spdlog::warn(
        "dropping the journal's torn end, after commit {}: {}. Nothing shows that it had been "
        "synced",
        last_commit_, *dropped_);
  }
  // A killed process may have left commits that only the page cache has, and they will be shown.
  for (const File& file : files_) {
    std::unique_ptr<rocksdb::WritableFile> old;
    rocksdb::Status status = env_.ReopenWritableFile(PathOf(file.number), &old, {});
    if (status.ok()) status = old->Sync();
    if (!status.ok()) return ToError(status);
  }
  NoteSynced();
  // On a full disk the node serves reads, and each append tries again.
  const rocksdb::Status status = StartFile();
  return status.IsNoSpace() && has_files() ? std::nullopt : ErrorIn(status);
}

std::optional<Error> Journal::Sync() {
  const std::scoped_lock lock(mutex_);
  if (unsynced_.empty()) return std::nullopt;
  if (!output_) return Error{ErrorCode::kInternal, "the journal has yet to recover from a failure"};
  const rocksdb::Status status = output_->Sync();
  if (status.ok()) {
    NoteSynced();
  } else {
    output_.reset();
  }
  return ErrorIn(status);
}

void Journal::NoteSynced() {
  unsynced_.clear();
  synced_ = last_commit_;
}

rocksdb::Status Journal::StartFile() {
  // Commits that were not synced must not be overtaken by the next file's.
  rocksdb::Status status = output_ ? output_->Sync() : rocksdb::Status::OK();
  if (output_ && status.ok()) NoteSynced();
  output_.reset();
  if (!status.ok()) return status;

  const std::string path = PathOf(last_number_ + 1);
  std::unique_ptr<rocksdb::WritableFile> created;
  std::unique_ptr<rocksdb::RandomRWFile> output;
  status = env_.NewWritableFile(path, &created, rocksdb::EnvOptions());
  if (status.ok()) status = created->Close();
  if (status.ok()) status = env_.NewRandomRWFile(path, &output, rocksdb::EnvOptions());
  if (status.ok()) status = SyncDirectory(env_, path_);
  if (!status.ok()) return status;
  files_.push_back({++last_number_});
  output_ = std::move(output);
  output_size_ = 0;
  preallocated_end_ = 0;
  return status;
}

// A sync takes about twice as long if the file has grown, since the file system must commit its own
// journal too. So small entries are followed by a preallocation of zeros, which the next ones
// overwrite. Large ones would lose more by being written twice than they gain.
rocksdb::Status Journal::Write(std::string_view bytes) {
  const size_t end = output_size_ + bytes.size();
  rocksdb::Status status = output_->Write(output_size_, bytes);
  const size_t preallocation = std::min(end / 4, kMaxPreallocation);
  if (!status.ok() || end <= preallocated_end_ || bytes.size() > preallocation / 16) return status;
  preallocated_end_ = end + preallocation;
  // On a disk that is nearly full the entry may fit, though the preallocation does not.
  output_->Write(end, std::string(preallocation, '\0')).PermitUncheckedError();
  return status;
}

std::optional<Error> Journal::Append(const Commit& commit) {
  const std::scoped_lock lock(mutex_);
  if (!output_ || output_size_ >= file_size_) {
    if (auto error = ErrorIn(StartFile())) return error;
  }
  files_.back().last_commit = commit.number;
  const size_t earlier = unsynced_.size();
  protocol::AppendJournalEntry(commit, synced_, unsynced_);
  // Without the earlier entries, a file that follows a failed one could leave a gap.
  const std::string_view bytes =
      std::string_view(unsynced_).substr(output_size_ == 0 ? 0 : earlier);
  rocksdb::Status status = Write(bytes);
  if (status.ok() && commit.sync) status = output_->Sync();
  if (status.ok()) {
    output_size_ += bytes.size();
    last_commit_ = commit.number;
    if (commit.sync) NoteSynced();
    if (commit.sync && unsynced_.capacity() > file_size_) unsynced_.shrink_to_fit();
    return std::nullopt;
  }
  unsynced_.resize(earlier);

  // After a failed sync the kernel may have dropped the pages, so the file is not trusted again.
  // One with nothing else in it is made anew, so that retries do not pile up files.
  output_.reset();
  if (output_size_ == 0) {
    files_.pop_back();
    --last_number_;
  }
  return ToError(status);
}

void Journal::Release(CommitNumber through) {
  std::vector<uint64_t> released;
  {
    const std::scoped_lock lock(mutex_);
    // If this fails, the last file stays, and the next append tries again.
    if (output_ && output_size_ > 0 && files_.back().last_commit <= through) {
      StartFile().PermitUncheckedError();
    }
    while (files_.size() > 1 && files_.front().last_commit <= through) {
      released.push_back(files_.front().number);
      files_.pop_front();
    }
  }
  // One that stays behind is skipped at the next start, and released again.
  for (const uint64_t number : released) {
    if (const auto error = ErrorIn(env_.DeleteFile(PathOf(number)))) {
      spdlog::warn("cannot remove a journal file: {}", error->text);
    }
  }
}

}  // namespace kindred::server
