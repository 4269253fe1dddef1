#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "core/now.h"
#include "core/record.h"
#include "core/result.h"

// What clients ask of a node, and what it replies. Key requests and their replies also travel
// between peers, field by field in the order given here.
namespace kindred {

// A node's vector, in the order in which it learned the names.
using NodeVector = std::vector<VectorEntry>;

// How many replicas to wait for.
struct Quorum {
  enum class Kind : uint8_t { kMajority, kAll, kCount };

  Kind kind = Kind::kMajority;
  uint64_t count = 0;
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

struct ReadRequest {
  std::string key;
  Quorum quorum;
  Duration timeout = kDefaultTimeout;
  bool local = false;
};

struct WriteRequest {
  std::string key;
  Quorum quorum;
  Duration timeout = kDefaultTimeout;
  bool is_delete = false;
  std::string value;  // JSON text.
  VersionVector context;
  std::string sender;  // An envelope's `src`, which a lone node writes under.
};

using Request = std::variant<PingRequest, StatusRequest, InitRequest, VectorTickRequest,
                             VectorGetRequest, VectorReceiveRequest, CompareRequest, HlcTickRequest,
                             HlcGetRequest, HlcReceiveRequest, ReadRequest, WriteRequest>;

// What all requests for one key have.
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

struct MemberStatus {
  std::string id;
  std::string address;
  bool up = false;
  bool catching_up = false;
  std::optional<Duration> clock_offset;  // How far its wall clock is ahead of this node's.
  bool clock_ahead = false;              // So far that its time is not adopted.
  std::string reason;                    // Why it is down.
};

struct Status {
  std::string node_id;
  bool ready = false;
  bool settled = false;
  uint64_t keys = 0;
  uint64_t tombstones = 0;
  size_t replicas = 0;
  std::vector<std::string> waiting_for;
  std::vector<MemberStatus> members;
};

using Reply =
    std::variant<Done, Error, Initialised, NodeVector, Relation, Stamp, Record, Written, Status>;

// A request and the place for its reply. Whoever submits one keeps it alive and leaves it alone
// until its listener is called, which happens exactly once.
struct Exchange {
  class Listener {
   public:
    // Called from inside the node, so it must not call back into the node.
    virtual void OnReply(Exchange& exchange) = 0;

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
