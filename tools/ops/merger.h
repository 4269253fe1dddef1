#pragma once

#include <cstdint>
#include <deque>
#include <future>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "kindred/blocking_client.h"
#include "tools/cli/progress.h"

namespace kindred::ops {

struct MergeCounts {
  uint64_t added = 0;
  uint64_t present = 0;
  uint64_t superseded = 0;
  uint64_t refused = 0;
  uint64_t uncertain = 0;
  uint64_t beside_others = 0;  // Of those added, how many met other values.

  uint64_t applied() const { return added + present + superseded; }
};

// Sends versions to the cluster in batches, one in flight on each client, so that the node has work
// while the next is read. Merges commute, so their order does not matter.
//
// A version that the cluster refuses is reported at once, and does not hold up the others.
class Merger {
 public:
  static constexpr size_t kClients = 4;

  // `fields` follows each version's own. `source` names the file in messages, which `progress`
  // makes way for.
  Merger(std::vector<client::BlockingClient> clients, std::string fields, std::string source,
         cli::Progress& progress);

  // Waits if every client is busy.
  void Add(std::string_view version, size_t line);
  // Sends what is left, unless it has failed, and waits for every reply.
  void Finish();

  const MergeCounts& counts() const { return counts_; }
  // Why there is no use in going on.
  const std::optional<std::string>& failure() const { return failure_; }

 private:
  struct Flight {
    std::vector<size_t> lines;
    std::future<std::vector<client::Result<std::string>>> replies;
  };

  void Send();
  void AwaitOldest();
  void Count(std::string_view reply);
  void CountError(const client::Error& error, size_t line);

  std::vector<client::BlockingClient> clients_;
  std::string fields_;
  std::string source_;
  cli::Progress& progress_;

  // The batch that is being filled.
  std::vector<std::string> requests_;
  std::vector<size_t> lines_;
  size_t bytes_ = 0;

  size_t batches_sent_ = 0;
  std::deque<Flight> flights_;  // After `clients_`, which they use until they are destroyed.
  MergeCounts counts_;
  std::optional<std::string> failure_;
};

}  // namespace kindred::ops
