#include "server/storage/durable_storage.h"

#include <iterator>
#include <limits>
#include <mutex>
#include <utility>

#include "server/database/database.h"
#include "server/database/database_inspection.h"
#include "server/database/rebuild.h"
#include "server/database/rocks_status.h"
#include "server/storage/data_directory.h"
#include "server/storage/journal.h"
#include "server/storage/recent_keys.h"

namespace kindred::server {
namespace {

class DurableStorage final : public Storage {
 public:
  DurableStorage(rocksdb::Env& env, std::unique_ptr<DataDirectory> directory,
                 size_t journal_file_size)
      : env_(env),
        directory_(std::move(directory)),
        journal_(env, directory_->journal_path(), journal_file_size) {}

  Result<Recovered> Open() {
    Result<Recovered> recovered = directory_->is_new() ? SetUp() : Recover();
    if (!recovered) return recovered;
    // Up to here nothing has been changed, but to finish a rebuild.
    directory_->MakePrivate();
    auto database = Database::Open(env_, directory_->database_path(), directory_->scratch_path(),
                                   directory_->is_new());
    if (!database) return database.error();
    database_ = std::move(*database);
    std::optional<Error> error = journal_.Start();
    if (!error && directory_->is_new()) error = directory_->Claim();
    if (error) return *std::move(error);
    return recovered;
  }

  // An older directory is migrated by its first change, which a node makes as it starts. So a full
  // disk fails that change as it would any other, and reads go on.
  std::optional<Error> Append(const Commit& commit) override {
    if (auto error = directory_->Migrate()) return error;
    if (auto error = journal_.Append(commit)) return error;
    // A node's first synced commit has its new incarnation, and says that it is behind.
    if (directory_->is_salvaged() && commit.sync) directory_->ClearSalvaged();
    recent_.Add(commit);
    const std::scoped_lock lock(mutex_);
    index_changes_.insert(index_changes_.end(), commit.index.begin(), commit.index.end());
    return std::nullopt;
  }

  std::optional<Error> Store(WriteBack& write_back) override {
    if (auto error = directory_->Migrate()) return error;
    // So that a table which is ahead of both the manifest and the journal is a sure sign of damage.
    if (auto error = journal_.Sync()) return error;
    HandOverIndexChanges();
    if (auto error = database_->Store(write_back)) return error;
    recent_.Forget(write_back.through);
    journal_.Release(write_back.through);
    return std::nullopt;
  }

  Result<Record> Load(std::string_view key) override { return database_->Load(key); }

  Result<std::vector<std::string>> List(const IndexQuery& query) override {
    HandOverIndexChanges();
    return database_->List(query);
  }

  // In this order, a key that a write-back moves meanwhile is seen twice, not missed.
  Result<Listing> Scan(const KeyRange& range) override {
    std::vector<std::string> recent = recent_.List(range);
    Result<Page> stored = database_->Scan(range);
    if (!stored) return stored.error();
    return Listing{std::move(*stored), std::move(recent)};
  }

  Result<VerifiedFile> Verify(const std::string& previous) override {
    return database_->Verify(previous);
  }

  Result<Lacking> Rebuild(const std::vector<Record>& copies) override {
    return database_->Rebuild(copies,
                              recent_.List({.limit = std::numeric_limits<uint64_t>::max()}));
  }

 private:
  Result<Recovered> SetUp() {
    for (const std::string& path : {directory_->journal_path(), directory_->database_path()}) {
      if (auto error = ErrorIn(env_.CreateDirIfMissing(path))) return *std::move(error);
    }
    return Recovered();
  }

  Result<Recovered> Recover() {
    if (auto error = ErrorIn(FinishRebuild(env_, directory_->database_path()))) return *error;
    auto found = InspectDatabase(env_, directory_->database_path());
    if (!found) return found.error();
    Recovered& recovered = found->checkpoint;
    const auto replay = [this, &recovered](Commit commit) {
      recent_.Add(commit);
      std::ranges::move(commit.index, std::back_inserter(index_changes_));
      recovered.Replay(std::move(commit));
    };
    if (auto error = journal_.Read(recovered.last_commit, replay)) return *std::move(error);
    if (found->unlisted_through > recovered.last_commit) {
      return DamageError(found->manifest_path + " has lost its end: it does not list " +
                         found->unlisted_table + ", which holds the latest writes");
    }
    if (!journal_.has_files()) {
      return DamageError("the journal's files are missing, and with them the latest writes");
    }
    return std::move(recovered);
  }

  void HandOverIndexChanges() {
    std::unique_lock lock(mutex_);
    std::vector<IndexChange> changes = std::exchange(index_changes_, {});
    lock.unlock();
    database_->ChangeIndex(std::move(changes));
  }

  rocksdb::Env& env_;
  std::unique_ptr<DataDirectory> directory_;
  Journal journal_;
  std::unique_ptr<Database> database_;
  RecentKeys recent_;

  // Changes to the index wait here, off the commit path, until a listing or write-back needs them.
  std::mutex mutex_;
  std::vector<IndexChange> index_changes_;
};

}  // namespace

Result<OpenedStorage> OpenDurableStorage(const std::filesystem::path& path,
                                         const std::string& node_id, rocksdb::Env* env,
                                         size_t journal_file_size) {
  const auto refuse = [&path](const Error& error) {
    return Error{error.code, "cannot use the data directory " + path.string() + ": " + error.text};
  };
  if (env == nullptr) env = rocksdb::Env::Default();
  auto directory = DataDirectory::Lock(*env, path, node_id);
  if (!directory) return refuse(directory.error());
  const bool is_salvaged = (*directory)->is_salvaged();
  auto storage = std::make_unique<DurableStorage>(*env, std::move(*directory), journal_file_size);
  Result<Recovered> recovered = storage->Open();
  if (!recovered) return refuse(recovered.error());
  return OpenedStorage{std::move(storage), std::move(*recovered), is_salvaged};
}

}  // namespace kindred::server
