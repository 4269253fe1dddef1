#include "server/storage/data_directory.h"

#include <fcntl.h>
#include <spdlog/spdlog.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <iterator>
#include <set>
#include <sstream>
#include <system_error>
#include <utility>
#include <vector>

#include "protocol/formats/stored_format.h"
#include "protocol/text/json_text.h"
#include "server/database/rocks_status.h"

namespace kindred::server {
namespace {

namespace fs = std::filesystem;

Error Refuse(std::string text) { return {ErrorCode::kInternal, std::move(text)}; }

constexpr const char* kWithoutIdentity =
    "; put that file back, or copy the data with `kindred salvage DIR NEW_DIR --node-id ID`";

struct IdentityFile {
  uint64_t format = 0;
  std::string owner;  // Empty if the file is corrupt.
};

// Fails only for a newer format, whose other lines may mean anything.
Result<IdentityFile> ParseIdentity(const std::string& text) {
  std::istringstream lines(text);
  std::string word;
  IdentityFile identity;
  if (!(lines >> word >> identity.format) || word != "format" || identity.format == 0) {
    return IdentityFile();
  }
  if (identity.format > protocol::kDirectoryFormat) {
    return NewerFormatError("its IDENTITY file says that it", identity.format);
  }
  if (!(lines >> word >> identity.owner) || word != "node") {
    return IdentityFile();
  }
  return identity;
}

// Syncs each parent, or a crash could take the whole directory back.
std::optional<Error> CreateDurably(rocksdb::Env& env, const fs::path& path) {
  std::error_code fault;
  if (fs::exists(path, fault) || !path.has_relative_path()) return std::nullopt;
  if (auto error = CreateDurably(env, path.parent_path())) return error;
  fs::create_directory(path, fault);
  if (fault) return Refuse("it cannot be created: " + fault.message());
  return ErrorIn(SyncDirectory(env, path.parent_path()));
}

// A missing folder has none. Any other failure sets `fault`, which is never cleared.
std::vector<fs::path> FilesIn(const fs::path& folder, std::error_code& fault) {
  std::vector<fs::path> files;
  std::error_code failure;
  for (fs::directory_iterator file(folder, failure); !failure && file != fs::directory_iterator();
       file.increment(failure)) {
    files.push_back(file->path());
  }
  if (failure && failure != std::errc::no_such_file_or_directory) fault = failure;
  return files;
}

}  // namespace

rocksdb::Status SyncDirectory(rocksdb::Env& env, const std::string& path) {
  std::unique_ptr<rocksdb::Directory> directory;
  const rocksdb::Status status = env.NewDirectory(path, &directory);
  return status.ok() ? directory->Fsync() : status;
}

DataDirectory::DataDirectory(rocksdb::Env& env, fs::path path, std::string node_id, int lock)
    : env_(env), path_(std::move(path)), node_id_(std::move(node_id)), lock_(lock) {}

DataDirectory::~DataDirectory() { close(lock_); }

Result<std::unique_ptr<DataDirectory>> DataDirectory::LockExisting(rocksdb::Env& env, fs::path path,
                                                                   std::string node_id) {
  const int lock = open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (lock < 0) return Refuse("it cannot be opened: " + std::generic_category().message(errno));
  std::unique_ptr<DataDirectory> directory(
      new DataDirectory(env, std::move(path), std::move(node_id), lock));
  if (flock(lock, LOCK_EX | LOCK_NB) == 0) return directory;
  if (errno != EWOULDBLOCK) {
    return Refuse("it cannot be locked: " + std::generic_category().message(errno));
  }
  return Error{ErrorCode::kUnavailable, "it is in use by another process; stop that one"};
}

Result<std::unique_ptr<DataDirectory>> DataDirectory::Lock(rocksdb::Env& env, fs::path path,
                                                           std::string node_id) {
  std::error_code fault;
  path = fs::absolute(path, fault);
  if (!fs::exists(path, fault)) {
    if (auto error = CreateDurably(env, path)) return *std::move(error);
    fs::permissions(path, fs::perms::owner_all, fault);
  }
  auto directory = LockExisting(env, std::move(path), std::move(node_id));
  if (!directory && directory.error().code == ErrorCode::kUnavailable) {
    return Refuse(directory.error().text + ", or pass another --data-dir");
  }
  if (!directory) return directory;
  if (auto error = (*directory)->CheckIdentity()) return *std::move(error);
  (*directory)->is_salvaged_ = !env.FileExists((*directory)->salvaged_path()).IsNotFound();
  return directory;
}

Result<std::unique_ptr<DataDirectory>> DataDirectory::LockForSalvage(
    rocksdb::Env& env, fs::path path, const std::optional<std::string>& node_id) {
  auto locked = LockExisting(env, std::move(path), node_id.value_or(""));
  if (!locked) return locked;
  DataDirectory& directory = **locked;
  const Result<bool> holds_data = directory.HoldsData();
  if (!holds_data) return holds_data.error();
  if (!*holds_data) return Refuse("it has no table and no journal entry; is it a data directory?");

  std::string text;
  const rocksdb::Status status = rocksdb::ReadFileToString(&env, directory.identity_path(), &text);
  if (!status.ok() && !IsBadSector(status) &&
      !env.FileExists(directory.identity_path()).IsNotFound()) {
    return ToError(status);
  }
  const Result<IdentityFile> identity = ParseIdentity(text);
  if (!identity) return identity.error();
  if (identity->owner.empty() && !node_id) {
    return Refuse("its IDENTITY file is missing or corrupt; pass the node's --node-id");
  }
  if (!node_id) directory.node_id_ = identity->owner;
  if (identity->owner.empty() || identity->owner == directory.node_id_) return locked;
  return Refuse("its IDENTITY file says that it belongs to node " +
                protocol::JsonString(identity->owner) + "; leave --node-id out");
}

// What an interrupted set-up leaves behind does not count, nor what a file system that is mounted
// on one of the folders brings, such as lost+found.
Result<bool> DataDirectory::HoldsData() const {
  std::error_code fault;
  for (const fs::path& file : FilesIn(journal_path(), fault)) {
    if (file.extension() == ".log" && fs::file_size(file, fault) > 0) return true;
  }
  for (const fs::path& file : FilesIn(database_path(), fault)) {
    if (file.extension() == ".sst") return true;
  }
  if (fault) return Refuse("its files cannot be listed: " + fault.message());
  return false;
}

std::optional<Error> DataDirectory::CheckIdentity() {
  std::error_code fault;
  if (!fs::exists(identity_path(), fault) && !fault) {
    if (fs::exists(salvaged_path(), fault)) {
      return Refuse(
          "it has no IDENTITY file, and looks like the unfinished work of `kindred salvage`; "
          "salvage the damaged directory again, into a new one");
    }
    is_new_ = true;
    const Result<bool> holds_data = HoldsData();
    if (!holds_data) return holds_data.error();
    if (!*holds_data) return std::nullopt;
    return Refuse(std::string("it holds data but no IDENTITY file") + kWithoutIdentity);
  }
  std::string text;
  if (auto error = ErrorIn(rocksdb::ReadFileToString(&env_, identity_path(), &text))) return error;

  const Result<IdentityFile> identity = ParseIdentity(text);
  if (!identity) return identity.error();
  const std::string& owner = identity->owner;
  if (owner.empty()) return Refuse(std::string("its IDENTITY file is corrupt") + kWithoutIdentity);
  format_ = identity->format;
  if (owner == node_id_) return std::nullopt;
  return Refuse("its IDENTITY file says that it belongs to node " + protocol::JsonString(owner) +
                ", not to " + protocol::JsonString(node_id_) +
                "; pass that --node-id, or another --data-dir");
}

// A folder that others use too, such as /tmp or a home, must keep its mode.
bool DataDirectory::IsShared() const {
  const std::set<fs::path> ours{identity_path(), journal_path(),  database_path(),
                                scratch_path(),  salvaged_path(), path_ / "lost+found"};
  const auto is_foreign = [&ours](const fs::path& file) { return !ours.contains(file); };
  std::error_code fault;
  const bool is_sticky =
      (fs::status(path_, fault).permissions() & fs::perms::sticky_bit) != fs::perms::none;
  return is_sticky || std::ranges::any_of(FilesIn(path_, fault), is_foreign) || fault;
}

void DataDirectory::MakePrivate() const {
  // RocksDB creates its files with mode 0644.
  umask(S_IRWXG | S_IRWXO);
  std::error_code fault;
  const auto set_mode = [&fault](const fs::path& path, fs::perms mode) {
    std::error_code failure;
    fs::permissions(path, mode, failure);
    if (failure) fault = failure;
  };
  if (!IsShared()) set_mode(path_, fs::perms::owner_all);
  std::vector<fs::path> files{identity_path(), scratch_path(), salvaged_path()};
  for (const std::string& folder : {journal_path(), database_path()}) {
    set_mode(folder, fs::perms::owner_all);
    std::ranges::move(FilesIn(folder, fault), std::back_inserter(files));
  }
  for (const fs::path& file : files) {
    std::error_code missing;
    if (fs::is_regular_file(fs::symlink_status(file, missing))) {
      set_mode(file, fs::perms::owner_read | fs::perms::owner_write);
    }
  }
  if (fault) spdlog::warn("cannot make all of {} private: {}", path_.string(), fault.message());
}

std::optional<Error> DataDirectory::Claim() {
  const std::string text =
      "format " + std::to_string(protocol::kDirectoryFormat) + "\nnode " + node_id_ + "\n";
  // First the journal and the database, so that a directory with an identity always has them.
  rocksdb::Status status = SyncDirectory(env_, path_);
  // After a crash the scratch file may be a second name of a table, so it must not be overwritten.
  if (status.ok() && !env_.FileExists(scratch_path()).IsNotFound()) {
    status = env_.DeleteFile(scratch_path());
  }
  if (status.ok()) status = WriteStringToFile(&env_, text, scratch_path(), /*should_sync=*/true);
  if (status.ok()) status = env_.RenameFile(scratch_path(), identity_path());
  if (status.ok()) status = SyncDirectory(env_, path_);
  if (status.ok()) format_ = protocol::kDirectoryFormat;
  return ErrorIn(status);
}

std::optional<Error> DataDirectory::MarkSalvaged() {
  rocksdb::Status status = WriteStringToFile(&env_, "", salvaged_path(), /*should_sync=*/true);
  if (status.ok()) status = SyncDirectory(env_, path_);
  return ErrorIn(status);
}

// A mark that stays or comes back only makes the node catch up once more.
void DataDirectory::ClearSalvaged() {
  is_salvaged_ = false;
  env_.DeleteFile(salvaged_path()).PermitUncheckedError();
}

std::optional<Error> DataDirectory::Migrate() {
  if (format_ == protocol::kDirectoryFormat) return std::nullopt;
  const std::scoped_lock lock(migrating_);
  const uint64_t old_format = format_;
  if (old_format == protocol::kDirectoryFormat) return std::nullopt;
  if (auto error = Claim()) return error;
  spdlog::info("the data directory has gone from format {} to {}; earlier releases cannot open it",
               old_format, protocol::kDirectoryFormat);
  return std::nullopt;
}

}  // namespace kindred::server
