#include "clients/cpp/messages.h"

#include <algorithm>
#include <cstdint>
#include <limits>
#include <random>
#include <utility>

#include "core/base/limits.h"
#include "protocol/text/json_text.h"

namespace kindred::client::detail {
namespace {

using protocol::DecodeJsonCount;
using protocol::JsonItems;
using std::chrono::milliseconds;

// Room for what any message wraps a value in.
constexpr size_t kMaxMessageDepth = kMaxValueDepth + 8;
constexpr milliseconds kLongestWait = std::chrono::days(3650);

class RequestBuilder {
 public:
  explicit RequestBuilder(std::string_view type)
      : request_{.type = std::string(type), .line = R"({"type":)" + Quote(type)} {}

  RequestBuilder& Json(std::string_view name, std::string_view json) {
    request_.line.append(",\"").append(name).append("\":").append(json);
    return *this;
  }
  RequestBuilder& Text(std::string_view name, std::string_view text) {
    return Json(name, Quote(text));
  }
  RequestBuilder& Number(std::string_view name, auto number) {
    return Json(name, std::to_string(number));
  }

  // These two leave out the default.
  RequestBuilder& Flag(std::string_view name, bool is_set) {
    return is_set ? Json(name, "true") : *this;
  }
  RequestBuilder& WaitFor(std::string_view name, const Quorum& quorum) {
    if (const int* count = std::get_if<int>(&quorum)) return Number(name, *count);
    return std::get<Replicas>(quorum) == Replicas::kAll ? Text(name, "all") : *this;
  }

  Request Finish() {
    request_.line += '}';
    return std::move(request_);
  }

 private:
  Request request_;
};

// 128 bits from the system, and not from a generator that fork() would duplicate.
std::string NewWriteId() {
  thread_local std::random_device random;
  std::string id;
  for (int word = 0; word < 4; ++word) {
    uint32_t bits = random();
    for (int digit = 0; digit < 8; ++digit, bits >>= 4) id += "0123456789abcdef"[bits & 15];
  }
  return id;
}

// Requires valid JSON, where a line break can only be white space.
std::string OnOneLine(std::string_view json) {
  std::string line(protocol::TrimJson(json));
  std::ranges::replace(line, '\n', ' ');
  return line;
}

bool IsMessage(std::string_view line) {
  return line.starts_with('{') && !protocol::ValidateJson(line, kMaxMessageDepth);
}

std::optional<std::string> TextOf(std::string_view json) {
  if (!json.starts_with('"')) return std::nullopt;
  std::string scratch;
  return std::string(protocol::DecodeJsonString(json, scratch));
}

std::optional<VectorClock> VectorOf(std::string_view json) {
  Result<VectorClock> vector = VectorClock::FromJson(json);
  if (!vector) return std::nullopt;
  return *std::move(vector);
}

ErrorKind KindOf(int code) {
  switch (code) {
    case 0:
    case 11:
    case 13:
      return ErrorKind::kUnavailable;
    case 22:
      return ErrorKind::kConflict;
    case 1002:
      return ErrorKind::kTooManySiblings;
    case 1005:
      return ErrorKind::kNotAllowed;
    default:
      return ErrorKind::kInvalidRequest;
  }
}

}  // namespace

Error Failure(ErrorCode code, std::string text) {
  const int number = static_cast<int>(code);
  return {.kind = KindOf(number), .code = number, .text = std::move(text)};
}

Error Invalid(std::string text) { return Failure(ErrorCode::kMalformed, std::move(text)); }

Request EncodeRead(std::string_view key, const ReadOptions& options, milliseconds timeout) {
  RequestBuilder builder("vc_read");
  builder.Text("key", key).WaitFor("r", options.r).Flag("local", options.local);
  if (options.newest_only) builder.Text("resolve", "lww");
  if (!options.at_least.entries().empty()) builder.Json("at_least", options.at_least.ToJson());
  return builder.Number("timeout_ms", timeout.count()).Finish();
}

Result<Request> EncodeWrite(std::string_view key, const std::optional<std::string>& value,
                            const WriteOptions& options, milliseconds timeout) {
  RequestBuilder builder(value ? "vc_write" : "vc_delete");
  builder.Text("key", key);
  std::string write_id = options.write_id;
  if (value) {
    if (const auto fault = protocol::ValidateJson(*value, kMaxValueDepth)) {
      const bool is_malformed = fault->code == ErrorCode::kMalformed;
      return Failure(fault->code, "the value is not usable JSON: " + fault->text +
                                      (is_malformed ? "; Quote() makes JSON of plain text" : ""));
    }
    builder.Json("value", OnOneLine(*value));
    if (write_id.empty()) write_id = NewWriteId();
  }
  if (!write_id.empty()) builder.Text("write_id", write_id);
  if (options.context) builder.Json("context", options.context->ToJson());
  if (options.ttl) builder.Number("ttl_ms", options.ttl->count());
  builder.Flag("overwrite", options.overwrite).Flag("if_unchanged", options.if_unchanged);
  Request request = builder.WaitFor("w", options.w).Number("timeout_ms", timeout.count()).Finish();
  // A second overwrite would take a new context, and could erase a write made after the first.
  request.effect = options.overwrite ? Effect::kOnce : Effect::kRepeatable;
  request.write_id = std::move(write_id);
  return request;
}

Request EncodeScan(const ScanOptions& options, milliseconds timeout) {
  RequestBuilder builder("vc_scan");
  builder.Text("prefix", options.prefix).Number("limit", options.page_size);
  if (options.after) builder.Text("after", *options.after);
  builder.Flag("conflicts_only", options.conflicts_only).WaitFor("r", options.r);
  return builder.Number("timeout_ms", timeout.count()).Finish();
}

Request EncodeWatch(std::string_view key, const VectorClock& context, milliseconds wait) {
  RequestBuilder builder("vc_watch");
  builder.Text("key", key).Json("context", context.ToJson()).Number("timeout_ms", wait.count());
  Request request = builder.Finish();
  request.wait = wait;
  return request;
}

Result<std::string> EncodeGreeting(std::string_view token) {
  // One that was read from a file often ends in a line break.
  token = protocol::TrimJson(token);
  if (token.empty()) return std::string();
  const std::string line = RequestBuilder("auth").Text("token", token).Finish().line;
  if (!IsMessage(line)) return Invalid("the token is not UTF-8 text");
  return line + '\n';
}

Request EncodePlain(std::string_view type) { return RequestBuilder(type).Finish(); }

Request EncodeVcReceive(const VectorClock& remote) {
  return RequestBuilder("vc_receive").Json("vector", remote.ToJson()).Finish();
}

Request EncodeHlcReceive(Stamp remote) {
  RequestBuilder builder("hlc_receive");
  return builder.Number("remote_pt", remote.pt).Number("remote_lc", remote.lc).Finish();
}

Result<Request> EncodeCall(std::string_view line, const CallOptions& options) {
  const std::string_view json = protocol::TrimJson(line);
  // A node goes by the last of several.
  const auto type = IsMessage(json) ? protocol::FindMember(json, "type") : std::nullopt;
  Request request{.type = TextOf(type.value_or("")).value_or(""),
                  .line = OnOneLine(line),
                  .effect = options.effect,
                  .wait = std::clamp(options.wait, milliseconds(0), kLongestWait)};
  if (request.type.empty()) return Invalid(R"(a request is one JSON object with a "type")");
  if (request.is_watch()) return Invalid("vc_watch is answered out of turn: use Watch");
  return request;
}

std::string TypeOf(std::string_view line) {
  return IsMessage(line) ? TextOf(Field(line, "type")).value_or("") : "";
}

std::string_view Field(std::string_view object, std::string_view name) {
  return protocol::FindUniqueMember(object, name).value_or("");
}

std::optional<Read> DecodeRead(std::string key, std::string_view reply) {
  const std::string_view values = Field(reply, "values");
  std::optional<VectorClock> context = VectorOf(Field(reply, "context"));
  if (!values.starts_with('[') || !context) return std::nullopt;
  Read read{.key = std::move(key), .context = *std::move(context), .reply = std::string(reply)};
  for (JsonItems items(values); items.Next();) {
    const std::string_view value = Field(items.value(), "value");
    std::optional<VectorClock> vc = VectorOf(Field(items.value(), "vc"));
    const std::optional<Stamp> hlc = DecodeStamp(Field(items.value(), "hlc"));
    if (value.empty() || !vc || !hlc) return std::nullopt;
    read.siblings.push_back({std::string(value), *std::move(vc), *hlc});
  }
  return read;
}

std::optional<Written> DecodeWritten(std::string_view reply) {
  std::optional<std::string> key = TextOf(Field(reply, "key"));
  std::optional<VectorClock> vc = VectorOf(Field(reply, "vc"));
  const std::optional<uint64_t> siblings = DecodeJsonCount(Field(reply, "siblings"));
  if (!key || !vc || !siblings) return std::nullopt;
  return Written{*std::move(key), *std::move(vc), *siblings, std::string(reply)};
}

std::optional<Page> DecodePage(std::string_view reply) {
  const std::string_view items = Field(reply, "items");
  const std::string_view next = Field(reply, "next");
  Page page{.next = TextOf(next), .reply = std::string(reply)};
  if (!items.starts_with('[') || (!page.next && next != "null")) return std::nullopt;
  for (JsonItems item(items); item.Next();) {
    std::optional<std::string> key = TextOf(Field(item.value(), "key"));
    std::optional<Read> read = key ? DecodeRead(*std::move(key), item.value()) : std::nullopt;
    if (!read) return std::nullopt;
    page.items.push_back(*std::move(read));
  }
  return page;
}

std::optional<VectorClock> DecodeVector(std::string_view reply) {
  return VectorOf(Field(reply, "vector"));
}

std::optional<Stamp> DecodeStamp(std::string_view reply) {
  const std::optional<uint64_t> pt = DecodeJsonCount(Field(reply, "pt"));
  const std::optional<uint64_t> lc = DecodeJsonCount(Field(reply, "lc"));
  if (!pt || !lc) return std::nullopt;
  return Stamp{*pt, *lc};
}

std::optional<Error> DecodeError(std::string_view reply) {
  const std::optional<uint64_t> code = DecodeJsonCount(Field(reply, "code"));
  if (!code || *code > std::numeric_limits<uint16_t>::max()) return std::nullopt;
  Error error = Failure(static_cast<ErrorCode>(*code), TextOf(Field(reply, "text")).value_or(""));
  error.reply = reply;
  return error;
}

}  // namespace kindred::client::detail
