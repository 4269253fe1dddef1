#include "server/data_directory.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <sstream>
#include <system_error>
#include <utility>

#include "protocol/json_text.h"
#include "protocol/stored_format.h"
#include "server/rocks_status.h"

namespace kindred::server {
namespace {

namespace fs = std::filesystem;

Error Refuse(std::string text) { return {ErrorCode::kInternal, std::move(text)}; }

// Syncs each parent, or a crash could take the whole directory back.
std::optional<Error> CreateDurably(rocksdb::Env& env, const fs::path& path) {
  std::error_code fault;
  if (fs::exists(path, fault) || !path.has_relative_path()) return std::nullopt;
  if (auto error = CreateDurably(env, path.parent_path())) return error;
  fs::create_directory(path, fault);
  if (fault) return Refuse("it cannot be created: " + fault.message());
  return ErrorIn(SyncDirectory(env, path.parent_path()));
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

Result<std::unique_ptr<DataDirectory>> DataDirectory::Lock(rocksdb::Env& env, fs::path path,
                                                           std::string node_id) {
  std::error_code fault;
  path = fs::absolute(path, fault);
  if (!fs::exists(path, fault)) {
    if (auto error = CreateDurably(env, path)) return *std::move(error);
    fs::permissions(path, fs::perms::owner_all, fault);
  }
  const int lock = open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (lock < 0) return Refuse("it cannot be opened: " + std::generic_category().message(errno));
  std::unique_ptr<DataDirectory> directory(
      new DataDirectory(env, std::move(path), std::move(node_id), lock));
  if (flock(lock, LOCK_EX | LOCK_NB) != 0) {
    return Refuse(errno == EWOULDBLOCK
                      ? "it is in use by another process; stop that one, or pass another --data-dir"
                      : "it cannot be locked: " + std::generic_category().message(errno));
  }
  if (auto error = directory->CheckIdentity()) return *std::move(error);
  return directory;
}

// What an interrupted set-up leaves behind does not count.
bool DataDirectory::HoldsData() const {
  std::error_code fault;
  for (const auto& file : fs::directory_iterator(journal_path(), fault)) {
    if (file.file_size(fault) > 0) return true;
  }
  for (const auto& file : fs::directory_iterator(database_path(), fault)) {
    if (file.path().extension() == ".sst") return true;
  }
  return false;
}

std::optional<Error> DataDirectory::CheckIdentity() {
  std::error_code fault;
  if (!fs::exists(identity_path(), fault) && !fault) {
    is_new_ = true;
    if (!HoldsData()) return std::nullopt;
    return Refuse("it holds data but no IDENTITY file; restore that, or pass another --data-dir");
  }
  std::string text;
  if (auto error = ErrorIn(rocksdb::ReadFileToString(&env_, identity_path(), &text))) return error;

  std::istringstream lines(text);
  std::string word;
  uint64_t format = 0;
  std::string owner;
  if (lines >> word >> format && word == "format" && format > protocol::kDirectoryFormat) {
    return Refuse("it has format " + std::to_string(format) + ", which is newer than format " +
                  std::to_string(protocol::kDirectoryFormat) + " of this version; upgrade Kindred");
  }
  if (word != "format" || format == 0 || !(lines >> word >> owner) || word != "node") {
    return Refuse("its IDENTITY file is corrupt; it should hold \"format N\" and \"node ID\"");
  }
  if (owner == node_id_) return std::nullopt;
  return Refuse("it belongs to node " + protocol::JsonString(owner) + ", not to " +
                protocol::JsonString(node_id_) + "; pass that --node-id, or another --data-dir");
}

std::optional<Error> DataDirectory::Claim() {
  const std::string text =
      "format " + std::to_string(protocol::kDirectoryFormat) + "\nnode " + node_id_ + "\n";
  // First the journal and the database, so that a directory with an identity always has them.
  rocksdb::Status status = SyncDirectory(env_, path_);
  if (status.ok()) status = WriteStringToFile(&env_, text, scratch_path(), /*should_sync=*/true);
  if (status.ok()) status = env_.RenameFile(scratch_path(), identity_path());
  if (status.ok()) status = SyncDirectory(env_, path_);
  return ErrorIn(status);
}

}  // namespace kindred::server
