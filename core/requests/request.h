#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "core/base/now.h"
#include "core/base/result.h"
#include "core/versions/record.h"

// What clients ask of a node, and what it replies. Key requests and their replies also travel
// between peers, field by field in the order given here.
namespace kindred {

// A node's vector, in the order in which it learned the names.
using NodeVector = std::vector<VectorEntry>;

// How many replicas to wait for.
struct Quorum {
  enum class Kind : uint8_t { kMajority, kAll, kCount };

  Kind kind = Kind::kMajority;
  uint32_t count = 0;
};

inline constexpr Duration kDefaultTimeout{5000};

struct PingRequest {};
struct StatusRequest {};
struct InitRequest {
  std::string node_id;
  std::vector<std::string> node_ids;
};
struct VectorTickRequest {};
struct VectorGetRequest {};
struct VectorReceiveRequest {
  NodeVector vector;
};
struct CompareRequest {
  VersionVector a;
  VersionVector b;
};
struct HlcTickRequest {};
struct HlcGetRequest {};
struct HlcReceiveRequest {
  Stamp remote;
};

// How a reader sees a key.
enum class View : uint8_t {
  kValues,  // Expired values as tombstones, and the attempts at one write as one value.
  kNewest,  // The same, with all values but the newest as tombstones.
  kStored,
};

struct ReadRequest {
  std::string key;
  Quorum quorum;
  Duration timeout = kDefaultTimeout;
  bool local = false;
  View view = View::kValues;
  VersionVector at_least;
};

struct WriteRequest {
  std::string key;
  Quorum quorum;
  Duration timeout = kDefaultTimeout;
  bool is_delete = false;
  bool overwrite = false;
  bool if_unchanged = false;
  std::string value;  // JSON text.
  VersionVector context;
  std::string sender;    // An envelope's `src`, which a lone node writes under.
  std::string write_id;  // Empty for none.
  Duration ttl{0};       // 0 for none.
};

// Brings back a finished version, as from a backup.
struct MergeRequest {
  Record record;  // Of that one version.
  Quorum quorum;
  Duration timeout = kDefaultTimeout;
  bool past_limits = false;
};

// The first `limit` keys that start with `prefix` and sort after `after`.
struct KeyRange {
  // No key before this one is wanted.
  std::string Start() const { return std::max(prefix, after + '\0'); }

  std::string prefix;
  std::string after;
  uint64_t limit = 0;
};

struct ScanRequest {
  enum class Kind : uint8_t { kLive, kConflicts, kExport };

  KeyRange range;
  Quorum quorum;
  Duration timeout = kDefaultTimeout;
  Kind kind = Kind::kLive;
};

struct WatchRequest {
  std::string key;
  VersionVector context;
  Duration timeout{0};
};

// Changes who the members are.
struct ChangeRequest {
  enum class Kind : uint8_t { kLeave, kRemove, kAbort };

  Kind kind = Kind::kAbort;
  std::vector<std::string> node_ids;  // One that leaves, or all that are removed.
  bool wait = false;                  // For the end of the change, not only its beginning.
};

using Request = std::variant<PingRequest, StatusRequest, InitRequest, VectorTickRequest,
                             VectorGetRequest, VectorReceiveRequest, CompareRequest, HlcTickRequest,
                             HlcGetRequest, HlcReceiveRequest, ReadRequest, WriteRequest,
                             MergeRequest, ScanRequest, WatchRequest, ChangeRequest>;

// What the requests that a replica of their key carries out have in common.
struct KeyOptions {
  std::string_view key;
  Quorum quorum;
  Duration timeout;
  bool local = false;
};

inline std::optional<KeyOptions> KeyOptionsOf(const Request& request) {
  if (const auto* read = std::get_if<ReadRequest>(&request)) {
    return KeyOptions{read->key, read->quorum, read->timeout, read->local};
  }
  if (const auto* write = std::get_if<WriteRequest>(&request)) {
    return KeyOptions{write->key, write->quorum, write->timeout};
  }
  if (const auto* merge = std::get_if<MergeRequest>(&request)) {
    return KeyOptions{merge->record.key(), merge->quorum, merge->timeout};
  }
  return std::nullopt;
}

struct Done {};

struct Initialised {
  std::string node_id;
};

struct Written {
  VersionVector vector;
  uint64_t siblings = 0;
};

enum class MergeOutcome : uint8_t { kAdded, kPresent, kSuperseded };

struct Merged {
  MergeOutcome outcome = MergeOutcome::kAdded;
  uint64_t siblings = 0;
};

// The start of a range of keys, in order.
struct Page {
  std::vector<Record> records;
  std::string next;  // The page is complete up to this key; empty if to the end of the range.
};

struct Exported {
  Page page;
};

struct Watched {
  Record record;
  bool changed = false;
};

struct MemberStatus {
  std::string id;
  std::string address;
  bool up = false;
  bool joining = false;
  bool leaving = false;  // Or being removed.
  bool catching_up = false;
  bool has_unowned_keys = false;         // Keys that it has yet to drop.
  std::optional<Duration> clock_offset;  // How far its wall clock is ahead of this node's.
  bool clock_ahead = false;              // So far that its time is not adopted.
  std::string reason;                    // Why it is down.
};

struct ChangeStatus {
  std::string kind;
  std::string node_id;
  uint64_t done = 0;  // Of the copies of partitions that move.
  uint64_t total = 0;
};

struct Status {
  std::string node_id;
  bool ready = false;
  bool settled = false;
  uint64_t keys = 0;
  uint64_t tombstones = 0;
  size_t replicas = 0;
  uint64_t layout = 0;
  std::optional<ChangeStatus> change;
  std::vector<std::string> waiting_for;
  std::vector<MemberStatus> members;
};

using Reply = std::variant<Done, Error, Initialised, NodeVector, Relation, Stamp, Record, Written,
                           Status, Merged, Page, Exported, Watched>;

// A request and the place for its reply. Whoever submits one keeps it alive and leaves it alone
// until its listener is called, which happens exactly once.
struct PendingRequest {
  class Listener {
   public:
    // Called from inside the node, so it must not call back into the node.
    virtual void OnReply(PendingRequest& pending) = 0;

   protected:
    ~Listener() = default;
  };

  template <typename T>
  void Finish(T&& result) {
    reply = std::forward<T>(result);
    listener->OnReply(*this);
  }

  Request request;
  Reply reply;
  Listener* listener = nullptr;
};

}  // namespace kindred
