#include "tools/cli/client.h"

#include "core/limits.h"
#include "protocol/json_text.h"
#include "tools/cli/settings.h"
#include "tools/cli/terminal.h"
#include "tools/cli/units.h"

namespace kindred::cli {
namespace {

using std::chrono::steady_clock;

// The server's own timeout says who did not answer, so it gets the time to arrive.
constexpr std::chrono::seconds kReplyGrace(1);
// A read wraps each value in an object, an array and an object.
constexpr size_t kMaxReplyDepth = kMaxValueDepth + 3;

// The reply's `type`, or nothing if the line is not a reply.
std::string TypeOf(std::string_view line) {
  if (!line.starts_with('{') || protocol::ValidateJson(line, kMaxReplyDepth)) return "";
  return Unquote(Field(line, "type"));
}

}  // namespace

Request& Request::Add(std::string_view name, std::string_view json) {
  fields_ += "," + protocol::JsonString(name) + ":";
  fields_ += json;
  return *this;
}

std::string Request::Line() const {
  return R"({"type":)" + protocol::JsonString(type_) + fields_ + "}";
}

std::string_view Field(std::string_view object, std::string_view name) {
  return protocol::FindMember(object, name).value_or("");
}

std::string Unquote(std::string_view json) {
  std::string scratch;
  return std::string(protocol::DecodeJsonString(json, scratch));
}

Result<Client> Client::Create(const ClientOptions& options) {
  Client client;
  for (const std::string_view text : SplitList(options.servers)) {
    const Result<protocol::Address> address = protocol::ParseAddress(text);
    if (!address) return BadInput("--server: " + address.error().text);
    client.servers_.push_back(*address);
  }
  if (client.servers_.empty()) return BadInput("--server is empty: write HOST:PORT");
  const Result<std::chrono::milliseconds> timeout =
      ParseDuration(options.timeout, std::chrono::milliseconds(1), std::chrono::hours(1));
  if (!timeout) return BadInput("--timeout: " + timeout.error().text);
  client.timeout_ = *timeout;
  client.json_ = options.json;
  return client;
}

Result<std::string> Client::Call(const Request& request) {
  error_reply_.clear();
  Error failure{.code = ErrorCode::kUnavailable};
  for (size_t tried = 0; tried < servers_.size(); ++tried) {
    Result<std::string> reply = CallCurrentServer(request);
    if (reply) return reply;
    failure.code = reply.error().code;
    failure.text += (tried > 0 ? "; " : "") + reply.error().text;
    const bool is_unknown =
        failure.code == ErrorCode::kTimedOut || failure.code == ErrorCode::kInternal;
    if (is_unknown && request.IsWrite()) {
      failure.text += "; the write may or may not have happened, so read the key to find out";
      return failure;
    }
    // Any other server would refuse it too.
    if (!is_unknown && failure.code != ErrorCode::kUnavailable) return failure;
    connection_.reset();
    current_ = (current_ + 1) % servers_.size();
  }
  if (!has_connected_) {
    failure.text += "; start a node with `kindred serve`, or name one with --server HOST:PORT";
  }
  return failure;
}

Result<std::string> Client::CallCurrentServer(const Request& request) {
  const std::string server = protocol::ToString(servers_[current_]);
  if (!connection_) {
    Result<Connection> opened =
        Connection::Open(servers_[current_], steady_clock::now() + timeout_);
    if (!opened) {
      return Error{ErrorCode::kUnavailable,
                   "cannot connect to " + server + " (" + opened.error().text + ")"};
    }
    connection_.emplace(std::move(*opened));
    has_connected_ = true;
  }
  Result<std::string> reply =
      connection_->Exchange(request.Line(), steady_clock::now() + timeout_ + kReplyGrace);
  if (!reply) {
    return Error{reply.error().code, "no reply from " + server + " (" + reply.error().text + ")"};
  }
  const std::string type = TypeOf(*reply);
  if (type == request.type() + "_ok") return reply;
  const std::optional<uint64_t> code = protocol::DecodeJsonCount(Field(*reply, "code"));
  if (type != "error" || !code) {
    return Error{ErrorCode::kInternal, server + " does not answer like a Kindred client port"};
  }
  error_reply_ = *reply;
  return Error{static_cast<ErrorCode>(*code), "error " + std::to_string(*code) + " from " + server +
                                                  ": " + Unquote(Field(*reply, "text"))};
}

int Client::ReportFailure(const Error& error) const {
  if (json_ && !error_reply_.empty()) PrintReply(error_reply_);
  return Fail(kExitFailed, error);
}

void PrintReply(std::string_view reply) { PrintLine(reply, PrintableJson(reply)); }

}  // namespace kindred::cli
