#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tools/cli/client.h"
#include "tools/ops/cluster_status.h"

namespace kindred::ops {

// The one node that a change of membership is asked of. Were the request to fail over, the next
// node could begin again a change that has just been given up.
struct Contact {
  cli::ClientOptions options;  // With that node alone.
  ClusterStatus view;
};

// The first of the servers that answers. Requires options that cli::Connect takes.
client::Result<Contact> FindContact(const cli::ClientOptions& options);

// A change that takes members out.
struct Departure {
  std::string request;  // One that waits for the end.
  std::vector<std::string> ids;
  std::string doing;  // For the progress bar.
  std::string done;   // For the end.
};

// Asks for the change and shows its progress until it is over. Returns the exit status.
// Requires that the contact lists them as members.
int SeeThrough(const cli::ClientOptions& options, const Contact& contact,
               const Departure& departure);

}  // namespace kindred::ops
