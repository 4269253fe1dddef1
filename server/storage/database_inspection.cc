#include "server/storage/database_inspection.h"

#include <rocksdb/db.h>
#include <rocksdb/sst_file_reader.h>

#include <memory>
#include <set>
#include <utility>
#include <vector>

#include "protocol/formats/stored_format.h"
#include "server/storage/database.h"
#include "server/storage/database_options.h"
#include "server/storage/rocks_status.h"

namespace kindred::server {
namespace {

Result<Recovered> ReadCheckpoint(rocksdb::DB& db) {
  std::string checkpoint;
  const rocksdb::Status status = db.Get({}, kCheckpointKey, &checkpoint);
  if (status.IsNotFound()) return Recovered();
  if (!status.ok()) return ToError(status);
  if (const auto format = protocol::FormatOfCheckpoint(checkpoint);
      format > protocol::kDirectoryFormat) {
    return NewerFormatError("the checkpoint in " + db.GetName(), format);
  }
  std::optional<Recovered> recovered = protocol::DecodeCheckpoint(checkpoint);
  if (!recovered) return DamageError("the checkpoint in " + db.GetName() + " is corrupt");
  const StoreTotals& progress = *recovered->state.totals;
  recovered->database_has_keys = progress.keys + progress.tombstones > 0;
  return *std::move(recovered);
}

// 0 if the table has no checkpoint, or was never finished.
Result<CommitNumber> LastCommitIn(const std::string& table_path, const rocksdb::Options& options) {
  rocksdb::SstFileReader table(options);
  rocksdb::Status status = table.Open(table_path);
  std::optional<Recovered> checkpoint;
  if (status.ok()) {
    const std::unique_ptr<rocksdb::Iterator> cursor(table.NewIterator({}));
    cursor->Seek(kCheckpointKey);
    if (cursor->Valid()) checkpoint = protocol::DecodeCheckpoint(cursor->value().ToStringView());
    status = cursor->status();
  }
  if (status.IsIOError()) return ToError(status);
  return checkpoint ? checkpoint->last_commit : 0;
}

Result<std::vector<std::string>> TablesIn(rocksdb::Env& env, const std::string& path) {
  std::vector<std::string> names;
  if (auto error = ErrorIn(env.GetChildren(path, &names))) return *std::move(error);
  std::erase_if(names, [](const std::string& name) { return !name.ends_with(".sst"); });
  return names;
}

std::optional<Error> FindUnlistedTable(rocksdb::DB& db, Inspection& inspection) {
  const Result<std::vector<std::string>> names = TablesIn(*db.GetEnv(), db.GetName());
  if (!names) return names.error();
  std::vector<rocksdb::LiveFileMetaData> tables;
  db.GetLiveFilesMetaData(&tables);
  std::set<std::string> listed;
  for (const rocksdb::LiveFileMetaData& table : tables) listed.insert(table.relative_filename);

  for (const std::string& name : *names) {
    if (listed.contains(name)) continue;
    const Result<CommitNumber> through = LastCommitIn(db.GetName() + "/" + name, db.GetOptions());
    if (!through) return through.error();
    if (*through <= inspection.unlisted_through) continue;
    inspection.unlisted_table = name;
    inspection.unlisted_through = *through;
  }
  return std::nullopt;
}

// RocksDB gives a missing table the name that LevelDB would have, which it tries last. For one that
// has lost its end, it names only the manifest.
Error ExplainCorruption(rocksdb::Env& env, const std::string& path, const rocksdb::Status& status) {
  std::string text = path + " is corrupt: " + status.ToString();
  if (const size_t at = text.rfind(".ldb:"); at != std::string::npos) text.replace(at, 4, ".sst");
  const Result<std::vector<std::string>> names = TablesIn(env, path);
  for (const std::string& name : names ? *names : std::vector<std::string>()) {
    if (rocksdb::SstFileReader(DatabaseOptions(env)).Open(path + "/" + name).ok()) continue;
    text += "; the table " + name + " cannot be opened";
    break;
  }
  return DamageError(text);
}

}  // namespace

Result<Inspection> InspectDatabase(rocksdb::Env& env, const std::string& path) {
  rocksdb::DB* opened = nullptr;
  rocksdb::Status status = rocksdb::DB::OpenForReadOnly(DatabaseOptions(env), path, &opened);
  const std::unique_ptr<rocksdb::DB> db(opened);
  if (status.IsPathNotFound()) return DamageError(status.ToString());
  if (status.IsCorruption()) return ExplainCorruption(env, path, status);
  std::string current;
  if (status.ok()) status = rocksdb::ReadFileToString(&env, path + "/CURRENT", &current);
  if (!status.ok()) return ToError(status);

  Result<Recovered> checkpoint = ReadCheckpoint(*db);
  if (!checkpoint) return checkpoint.error();
  Inspection inspection{std::move(*checkpoint), path + "/" + current.substr(0, current.find('\n'))};
  if (auto error = FindUnlistedTable(*db, inspection)) return *std::move(error);
  return inspection;
}

}  // namespace kindred::server
