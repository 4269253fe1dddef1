#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/result.h"
#include "protocol/address.h"
#include "tools/cli/connection.h"

namespace kindred::cli {

inline constexpr std::string_view kDefaultServer = "127.0.0.1:7480";

// What every client command takes, as the user wrote it.
struct ClientOptions {
  std::string program = "kindred";  // As it was called, for commands that we suggest.
  std::string servers{kDefaultServer};
  std::string timeout = "5s";
  bool json = false;
};

// A bare request, put together as text so that a value keeps its spelling.
class Request {
 public:
  explicit Request(std::string_view type) : type_(type) {}

  // Requires `json` to be one valid value on one line.
  Request& Add(std::string_view name, std::string_view json);

  const std::string& type() const { return type_; }
  bool IsWrite() const { return type_ == "vc_write" || type_ == "vc_delete"; }
  std::string Line() const;

 private:
  std::string type_;
  std::string fields_;
};

// A member of a JSON object, as JSON. Empty if there is none.
std::string_view Field(std::string_view object, std::string_view name);

// The content of a JSON string.
std::string Unquote(std::string_view json);

// Sends requests to the first server of a list that takes them.
class Client {
 public:
  // Checks the options. It does not connect yet.
  static Result<Client> Create(const ClientOptions& options);

  // The reply, or the server's error, or why there was neither. It moves on to the next server when
  // that is safe, which is never after a write that may have happened.
  Result<std::string> Call(const Request& request);

  // Reports a failed Call, and returns the exit status.
  int ReportFailure(const Error& error) const;

  std::chrono::milliseconds timeout() const { return timeout_; }

 private:
  Client() = default;

  Result<std::string> CallCurrentServer(const Request& request);

  std::vector<protocol::Address> servers_;
  std::chrono::milliseconds timeout_{};
  bool json_ = false;
  size_t current_ = 0;
  std::optional<Connection> connection_;  // To servers_[current_].
  bool has_connected_ = false;
  std::string error_reply_;  // The latest that a server sent during the last Call.
};

// Prints a reply for --json.
void PrintReply(std::string_view reply);

}  // namespace kindred::cli
