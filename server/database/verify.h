#pragma once

#include <rocksdb/env.h>

#include <string>
#include <string_view>

#include "core/store/disk.h"

namespace kindred::server {

// Whether a file of the database is one that it needs: a table or the manifest.
bool CanVerify(std::string_view name);

// Reads all of the file, and compares its checksums. An error says nothing about the file.
Result<VerifiedFile> VerifyFile(rocksdb::Env& env, const std::string& folder,
                                const std::string& name);

}  // namespace kindred::server
