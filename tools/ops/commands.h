#pragma once

#include <optional>
#include <string>
#include <vector>

#include "server/salvage/salvage.h"
#include "tools/cli/client.h"

// The operator's commands. Each returns the exit status.
namespace kindred::ops {

struct FileOptions {
  std::string path;                   // "-" is standard input or output.
  std::optional<std::string> quorum;  // -r for a backup, else -w.
  bool overwrite = false;
};

int RunBackup(const cli::ClientOptions& options, const FileOptions& file);
int RunRestore(const cli::ClientOptions& options, const FileOptions& file);
int RunImport(const cli::ClientOptions& options, const FileOptions& file);

int RunScrub(const cli::ClientOptions& options);
int RunSalvage(const server::SalvageOptions& options);

int RunLeave(const cli::ClientOptions& options, const std::string& id);
int RunRemove(const cli::ClientOptions& options, std::vector<std::string> ids, bool confirmed);
int RunAbort(const cli::ClientOptions& options);

}  // namespace kindred::ops
