#include "tools/cli/client.h"

#include "core/limits.h"
#include "protocol/json_text.h"
#include "tools/cli/terminal.h"
#include "tools/cli/units.h"

namespace kindred::cli {

using protocol::JsonString;
using std::chrono::milliseconds;

Result<client::BlockingClient> Connect(const ClientOptions& options, milliseconds retry_for) {
  const Result<milliseconds> timeout = ParseTimeout(options);
  if (!timeout) return timeout.error();
  try {
    return client::BlockingClient(options.servers, {.timeout = *timeout, .retry_for = retry_for});
  } catch (const client::Exception& exception) {
    return BadInput("--server: " + exception.error().text);
  }
}

Result<milliseconds> ParseTimeout(const ClientOptions& options) {
  Result<milliseconds> timeout =
      ParseDuration(options.timeout, milliseconds(1), std::chrono::hours(1));
  if (!timeout) return BadInput("--timeout: " + timeout.error().text);
  return timeout;
}

Result<client::Quorum> ParseQuorum(const std::optional<std::string>& text,
                                   const std::string& flag) {
  if (!text || text == "quorum") return client::Quorum(client::Replicas::kQuorum);
  if (text == "all") return client::Quorum(client::Replicas::kAll);
  if (const Result<uint64_t> count = ParseCount(*text, 1, kMaxMembers)) {
    return client::Quorum(static_cast<int>(*count));
  }
  return BadInput(flag + ": " + JsonString(*text) + " is not quorum, all or a number from 1 to " +
                  std::to_string(kMaxMembers));
}

std::string QuorumJson(const client::Quorum& quorum) {
  if (const int* count = std::get_if<int>(&quorum)) return std::to_string(*count);
  return JsonString(quorum == client::Quorum(client::Replicas::kAll) ? "all" : "quorum");
}

int ReportFailure(const ClientOptions& options, const client::Error& error) {
  if (options.json && !error.reply.empty()) PrintReply(error.reply);
  std::string remedy;
  if (error.maybe_written() && !error.write_id.empty()) {
    remedy = ", so read the key to find out";
  } else if (error.reply.empty() && error.code == static_cast<int>(ErrorCode::kUnavailable) &&
             !error.maybe_written()) {
    remedy = "; start a node with `kindred serve`, or name one with --server HOST:PORT";
  }
  Complain(error.text + remedy);
  return kExitFailed;
}

void PrintReply(std::string_view reply) { PrintLine(reply, PrintableJson(reply)); }

Request::Request(std::string_view type) : text_(R"({"type":)" + JsonString(type)) {}

Request& Request::Add(std::string_view name, std::string_view json) {
  text_ += "," + JsonString(name) + ":";
  text_ += json;
  return *this;
}

std::string_view Field(std::string_view object, std::string_view name) {
  return protocol::FindMember(object, name).value_or("");
}

std::string Unquote(std::string_view json) {
  std::string scratch;
  return std::string(protocol::DecodeJsonString(json, scratch));
}

}  // namespace kindred::cli
