#pragma once

#include <chrono>
#include <optional>
#include <string>

#include "core/base/result.h"
#include "tools/cli/client.h"

// What the commands that run for long share in how they call a node.
namespace kindred::ops {

// How long to go on trying, so that a node's restart does not cost an hour's work. Requires options
// that cli::Connect takes.
std::chrono::milliseconds Patience(const cli::ClientOptions& options);

// Checks the options, and gives the timeout and the quorum as fields of a request, each after a
// comma. `quorum_field` is "r" or "w".
Result<std::string> BulkFields(const cli::ClientOptions& options, const std::string& quorum_field,
                               const std::optional<std::string>& quorum);

client::Result<std::string> AskStatus(client::BlockingClient& client);

}  // namespace kindred::ops
