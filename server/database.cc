#include "server/database.h"

#include <rocksdb/sst_file_writer.h>
#include <rocksdb/write_batch.h>

#include <algorithm>
#include <chrono>
#include <thread>
#include <utility>

#include "protocol/stored_format.h"
#include "server/database_options.h"
#include "server/rocks_status.h"

namespace kindred::server {
namespace {

constexpr char kIndexPrefix = 'i';
constexpr char kRecordPrefix = 'k';
constexpr std::string_view kCheckpointKey = "m";
// Each is one more file for a load to look in.
constexpr int kMaxLevel0Files = 12;

// Spells a database key, in memory that is reused.
const std::string& Prefixed(char prefix, std::string_view rest, std::string& buffer) {
  buffer.assign(1, prefix);
  return buffer += rest;
}

rocksdb::Options OptionsOn(rocksdb::Env& env) {
  rocksdb::Options options = DatabaseOptions();
  options.env = &env;
  return options;
}

}  // namespace

Result<Recovered> Database::Inspect(rocksdb::Env& env, const std::string& path) {
  rocksdb::DB* opened = nullptr;
  rocksdb::Status status = rocksdb::DB::OpenForReadOnly(OptionsOn(env), path, &opened);
  const std::unique_ptr<rocksdb::DB> db(opened);
  if (!status.ok()) return ToError(status);

  std::string checkpoint;
  status = db->Get({}, kCheckpointKey, &checkpoint);
  if (status.IsNotFound()) return Recovered();
  if (!status.ok()) return ToError(status);
  std::optional<Recovered> recovered = protocol::DecodeCheckpoint(checkpoint);
  if (!recovered) return Error{ErrorCode::kInternal, "the checkpoint in " + path + " is corrupt"};
  const Progress& progress = *recovered->state.progress;
  recovered->database_has_keys = progress.keys + progress.tombstones > 0;
  return *std::move(recovered);
}

Result<std::unique_ptr<Database>> Database::Open(rocksdb::Env& env, const std::string& path,
                                                 std::string scratch_path, bool create) {
  std::unique_ptr<Database> database(new Database);
  database->options_ = OptionsOn(env);
  database->options_.create_if_missing = create;
  database->scratch_path_ = std::move(scratch_path);
  rocksdb::DB* opened = nullptr;
  const rocksdb::Status status = rocksdb::DB::Open(database->options_, path, &opened);
  if (!status.ok()) return ToError(status);
  database->db_.reset(opened);
  return database;
}

rocksdb::Status Database::WriteTable(WriteBack& write_back, std::vector<IndexChange>& index) {
  std::ranges::stable_sort(index, {}, &IndexChange::name);
  std::ranges::sort(write_back.records, {}, &Record::key);

  // After a crash it may be a second name of a file that the database uses.
  options_.env->DeleteFile(scratch_path_).PermitUncheckedError();
  rocksdb::SstFileWriter table({}, options_, nullptr, /*invalidate_page_cache=*/false);
  rocksdb::Status status = table.Open(scratch_path_);
  std::string buffer;
  for (size_t i = 0; i < index.size() && status.ok(); ++i) {
    if (i + 1 < index.size() && index[i + 1].name == index[i].name) continue;
    const std::string& key = Prefixed(kIndexPrefix, index[i].name, buffer);
    status = index[i].present ? table.Put(key, {}) : table.Delete(key);
  }
  for (size_t i = 0; i < write_back.records.size() && status.ok(); ++i) {
    const Record& record = write_back.records[i];
    const std::string& key = Prefixed(kRecordPrefix, record.key(), buffer);
    status =
        record.presence() == Presence::kAbsent ? table.Delete(key) : table.Put(key, record.body());
  }
  if (status.ok()) status = table.Put(kCheckpointKey, protocol::EncodeCheckpoint(write_back));
  return status.ok() ? table.Finish() : status;
}

// RocksDB slows down Puts when compaction lags, but not the adding of files.
void Database::WaitForCompaction() {
  const auto is_lagging = [this] {
    std::string files;
    uint64_t running = 0;
    return db_->GetProperty(rocksdb::DB::Properties::kNumFilesAtLevelPrefix + "0", &files) &&
           std::stoi(files) >= kMaxLevel0Files &&
           db_->GetIntProperty(rocksdb::DB::Properties::kNumRunningCompactions, &running) &&
           running > 0;
  };
  while (is_lagging()) std::this_thread::sleep_for(std::chrono::milliseconds(10));
}

std::optional<Error> Database::Store(WriteBack& write_back, std::vector<IndexChange>& index) {
  WaitForCompaction();
  // An earlier failure leaves the database read-only until it is resumed.
  rocksdb::Status status = db_->Resume();
  if (status.ok()) status = db_->Flush({});
  if (status.ok()) status = WriteTable(write_back, index);
  rocksdb::IngestExternalFileOptions ingestion;
  ingestion.move_files = true;
  ingestion.write_global_seqno = false;
  if (status.ok()) status = db_->IngestExternalFile({scratch_path_}, ingestion);
  if (!status.ok()) options_.env->DeleteFile(scratch_path_).PermitUncheckedError();
  return ErrorIn(status);
}

std::optional<Error> Database::UpdateIndex(std::span<const IndexChange> index) {
  constexpr uint32_t kNamesPerBatch = 4096;
  rocksdb::WriteOptions unlogged;
  unlogged.disableWAL = true;
  rocksdb::WriteBatch batch;
  std::string buffer;
  rocksdb::Status status = index.empty() ? rocksdb::Status::OK() : db_->Resume();
  for (size_t i = 0; i < index.size() && status.ok(); ++i) {
    const std::string& key = Prefixed(kIndexPrefix, index[i].name, buffer);
    status = index[i].present ? batch.Put(key, {}) : batch.Delete(key);
    if (status.ok() && (batch.Count() == kNamesPerBatch || i + 1 == index.size())) {
      status = db_->Write(unlogged, &batch);
      batch.Clear();
    }
  }
  return ErrorIn(status);
}

Result<Record> Database::Load(std::string_view key) {
  std::string buffer;
  rocksdb::PinnableSlice body;
  const rocksdb::Status status =
      db_->Get({}, db_->DefaultColumnFamily(), Prefixed(kRecordPrefix, key, buffer), &body);
  if (status.IsNotFound()) return Record::Absent(key);
  if (!status.ok()) return ToError(status);
  std::optional<Record> record = Record::Parse(key, body.ToStringView());
  if (!record) return Error{ErrorCode::kInternal, "the key's stored record is corrupt"};
  return *std::move(record);
}

Result<std::vector<std::string>> Database::List(const IndexQuery& query) {
  std::vector<std::string> names;
  std::string buffer;
  // Without a bound, a step past the last name would wade through all deleted names after it.
  std::string end;
  rocksdb::Slice bound;
  rocksdb::ReadOptions options;
  options.iterate_upper_bound = &bound;
  const std::unique_ptr<rocksdb::Iterator> cursor(db_->NewIterator(options));
  for (const std::string& prefix : query.prefixes) {
    const std::string start = query.StartOf(prefix);
    if (!start.starts_with(prefix) || names.size() == query.limit) continue;
    Prefixed(kIndexPrefix, prefix, end);
    end.erase(end.find_last_not_of('\xff') + 1);
    end.back() = static_cast<char>(end.back() + 1);
    bound = end;
    for (cursor->Seek(Prefixed(kIndexPrefix, start, buffer));
         cursor->Valid() && names.size() < query.limit; cursor->Next()) {
      names.emplace_back(cursor->key().ToStringView().substr(1));
    }
    if (!cursor->status().ok()) return ToError(cursor->status());
  }
  return names;
}

}  // namespace kindred::server
