#include "server/database/verify.h"

#include <rocksdb/convenience.h>
#include <rocksdb/db.h>

#include <vector>

#include "core/base/limits.h"
#include "server/database/database_options.h"
#include "server/database/rocks_status.h"

namespace kindred::server {
namespace {

bool IsTable(std::string_view name) { return name.ends_with(".sst"); }

bool ShowsDamage(const rocksdb::Status& status) {
  return status.IsCorruption() || status.IsPathNotFound() || status.IsNotFound() ||
         IsBadSector(status);
}

// The page cache could hide what is on the disk, and is of more use to clients. So the table is
// read past it, where the file system allows that.
rocksdb::Status VerifyTable(rocksdb::Env& env, const std::string& path) {
  const auto verify = [&](bool is_direct) {
    rocksdb::EnvOptions file;
    file.use_direct_reads = is_direct;
    rocksdb::ReadOptions read;
    read.readahead_size = kMiB;
    return rocksdb::VerifySstFileChecksum(OptionsToReadOnDemand(env), file, read, path);
  };
  const rocksdb::Status status = verify(/*is_direct=*/true);
  return status.ok() || ShowsDamage(status) ? status : verify(/*is_direct=*/false);
}

rocksdb::Status VerifyManifest(rocksdb::Env& env, const std::string& folder) {
  std::vector<std::string> families;
  return rocksdb::DB::ListColumnFamilies(OptionsToReadOnDemand(env), folder, &families);
}

}  // namespace

bool CanVerify(std::string_view name) { return IsTable(name) || name.starts_with("MANIFEST-"); }

Result<VerifiedFile> VerifyFile(rocksdb::Env& env, const std::string& folder,
                                const std::string& name) {
  const std::string path = folder + "/" + name;
  VerifiedFile file{name};
  rocksdb::Status status = env.GetFileSize(path, &file.size);
  if (status.ok()) status = IsTable(name) ? VerifyTable(env, path) : VerifyManifest(env, folder);
  if (ShowsDamage(status)) {
    file.damage = path + " is damaged: " + status.ToString();
  } else if (!status.ok()) {
    return ToError(status);
  }
  return file;
}

}  // namespace kindred::server
