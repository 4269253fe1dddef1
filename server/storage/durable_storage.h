#pragma once

#include <filesystem>
#include <memory>
#include <string>

#include "core/base/limits.h"
#include "server/storage/storage.h"

namespace rocksdb {
class Env;
}

namespace kindred::server {

struct OpenedStorage {
  std::unique_ptr<Storage> storage;
  Recovered recovered;
  bool is_salvaged = false;  // The node must then start as it does with --new-incarnation.
};

// Opens a data directory, or sets up a new one. If it refuses, it has changed nothing there.
// All file access goes through `env`, which tests replace; null is the real file system.
Result<OpenedStorage> OpenDurableStorage(const std::filesystem::path& path,
                                         const std::string& node_id, rocksdb::Env* env = nullptr,
                                         size_t journal_file_size = 16 * kMiB);

}  // namespace kindred::server
