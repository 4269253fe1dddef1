#include "server/storage/journal.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <charconv>
#include <utility>
#include <vector>

#include "core/base/limits.h"
#include "protocol/formats/stored_format.h"
#include "server/storage/data_directory.h"
#include "server/storage/rocks_status.h"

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

}  // namespace

std::string Journal::PathOf(uint64_t number) const {
  return fmt::format("{}/{:08}{}", path_, number, kExtension);
}

std::optional<Error> Journal::FindFiles() {
  std::vector<std::string> names;
  if (auto error = ErrorIn(env_.GetChildren(path_, &names))) return error;
  for (const std::string_view name : names) {
    uint64_t number = 0;
    const auto [end, fault] = std::from_chars(name.begin(), name.end(), number);
    if (fault == std::errc() && std::string_view(end, name.end()) == kExtension) {
      files_.push_back({number});
      last_number_ = std::max(last_number_, number);
    }
  }
  std::ranges::sort(files_, {}, &File::number);
  return std::nullopt;
}

// An append that failed, or that a crash tore, is repeated under the same number in the next file.
// So a bad entry is harmless exactly when the numbers go on without a gap, or when it is the torn
// end of the whole journal.
std::optional<Error> Journal::Read(CommitNumber after, const std::function<void(Commit)>& replay) {
  if (auto error = FindFiles()) return error;
  CommitNumber last = after;
  std::optional<std::string> damage;
  std::string content;
  for (File& file : files_) {
    const std::string path = PathOf(file.number);
    if (auto error = ErrorIn(ReadWhole(env_, path, content))) return error;
    for (size_t offset = 0; offset < content.size();) {
      JournalEntry entry = protocol::ReadJournalEntry(content, offset);
      if (entry.kind == JournalEntry::Kind::kNewer) {
        return NewerFormatError(fmt::format("the entry at byte {} of {}", offset, path),
                                entry.format);
      }
      if (entry.kind == JournalEntry::Kind::kDamaged && !damage) {
        damage = fmt::format("{} is damaged at byte {}", path, offset);
      }
      if (entry.kind != JournalEntry::Kind::kWhole) break;
      offset += entry.size;
      const CommitNumber number = entry.commit.number;
      if (number > last + 1) {
        return Corrupt(damage.value_or(
            fmt::format("commits {} to {} are missing before {}", last + 1, number - 1, path)));
      }
      if (number == last + 1) {
        replay(std::move(entry.commit));
        last = number;
      }
      damage.reset();
    }
    file.last_commit = last;
  }
  last_commit_ = last;
  return damage ? std::optional(Corrupt(*damage)) : std::nullopt;
}

std::optional<Error> Journal::Start() {
  const std::scoped_lock lock(mutex_);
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
