#include "tools/bench/workload/kindred_dialect.h"

#include <charconv>
#include <utility>

#include "core/base/limits.h"
#include "protocol/text/json_text.h"

namespace kindred::bench {
namespace {

using protocol::FindMember;

// A value sits in an object, in a list, in the reply.
constexpr size_t kMaxReplyDepth = kMaxValueDepth + 3;

// Takes expected pieces off the front of a text. Each method says whether its piece was there.
class Matcher {
 public:
  explicit Matcher(std::string_view text) : rest_(text) {}

  bool Skip(std::string_view expected) {
    if (!rest_.starts_with(expected)) return false;
    rest_.remove_prefix(expected.size());
    return true;
  }

  bool TakeBytes(size_t size, std::string_view& bytes) {
    if (rest_.size() < size) return false;
    bytes = rest_.substr(0, size);
    rest_.remove_prefix(size);
    return true;
  }

  // An object with no other brace inside it.
  bool TakeFlatObject(std::string_view& object) {
    const size_t end = rest_.find('}');
    return rest_.starts_with('{') && end != std::string_view::npos && TakeBytes(end + 1, object);
  }

  bool TakeCount(uint64_t& count) {
    const auto [end, fault] = std::from_chars(rest_.begin(), rest_.end(), count);
    rest_.remove_prefix(end - rest_.begin());
    return fault == std::errc();
  }

 private:
  std::string_view rest_;
};

std::string RequestEnd(std::string_view quorum_name, std::string_view quorum) {
  if (quorum.empty()) return "}\n";
  return "," + protocol::JsonString(quorum_name) + ":" + std::string(quorum) + "}\n";
}

// The content of a string member as written, which is enough since ours have no escapes.
std::string_view StringMember(std::string_view object, std::string_view name) {
  const std::string_view value = FindMember(object, name).value_or("");
  return value.starts_with('"') ? value.substr(1, value.size() - 2) : std::string_view();
}

}  // namespace

KindredDialect::KindredDialect(Keyspace keyspace, std::string_view w, std::string_view r)
    : keyspace_(std::move(keyspace)),
      write_end_(RequestEnd("w", w)),
      read_end_('"' + RequestEnd("r", r)) {}

void KindredDialect::AppendRead(uint32_t key, std::string& out) const {
  out += R"({"type":"vc_read","key":")";
  keyspace_.AppendKey(key, out);
  out += read_end_;
}

void KindredDialect::AppendWrite(uint32_t key, std::string_view context, std::string& out) const {
  out += R"({"type":"vc_write","key":")";
  keyspace_.AppendKey(key, out);
  out += R"(","value":")";
  keyspace_.AppendValue(key, out);
  out += R"(","context":)";
  out += context.empty() ? "{}" : context;
  out += write_end_;
}

Reply KindredDialect::ParseReply(const Request& request, std::string_view input) const {
  const size_t line_end = input.find('\n');
  if (line_end == std::string_view::npos) return {};
  const std::string_view line = input.substr(0, line_end + 1);
  if (const auto reply = MatchUsualReply(request, line)) return *reply;
  return ParseAnyReply(request, line);
}

std::optional<Reply> KindredDialect::MatchUsualReply(const Request& request,
                                                     std::string_view line) const {
  return request.action == Action::kWrite ? MatchWriteReply(request.key, line)
                                          : MatchReadReply(request.key, line);
}

std::optional<Reply> KindredDialect::MatchWriteReply(uint32_t key, std::string_view line) const {
  Reply reply{Outcome::kOk, line};
  Matcher text(line);
  std::string_view name;
  const bool matches = text.Skip(R"({"type":"vc_write_ok","key":")") &&
                       text.TakeBytes(keyspace_.key_size(), name) && keyspace_.IsKey(key, name) &&
                       text.Skip(R"(","vc":)") && text.TakeFlatObject(reply.context) &&
                       text.Skip(R"(,"siblings":)") && text.TakeCount(reply.siblings) &&
                       reply.siblings > 0 && text.Skip("}\n");
  return matches ? std::optional(reply) : std::nullopt;
}

std::optional<Reply> KindredDialect::MatchReadReply(uint32_t key, std::string_view line) const {
  Matcher text(line);
  if (!text.Skip(R"({"type":"vc_read_ok","values":[)")) return std::nullopt;
  uint64_t values = 0;
  for (; !text.Skip("]"); ++values) {
    std::string_view value;
    std::string_view clock;
    const bool matches = (values == 0 || text.Skip(",")) && text.Skip(R"({"value":")") &&
                         text.TakeBytes(keyspace_.value_size(), value) &&
                         keyspace_.IsValue(key, value) && text.Skip(R"(","vc":)") &&
                         text.TakeFlatObject(clock) && text.Skip(R"(,"hlc":)") &&
                         text.TakeFlatObject(clock) && text.Skip("}");
    if (!matches) return std::nullopt;
  }
  Reply reply{values == 0 ? Outcome::kMissing : Outcome::kOk, line};
  const bool matches = text.Skip(R"(,"siblings":)") && text.TakeCount(reply.siblings) &&
                       reply.siblings == values && text.Skip(R"(,"context":)") &&
                       text.TakeFlatObject(reply.context) && text.Skip("}\n");
  return matches ? std::optional(reply) : std::nullopt;
}

Reply KindredDialect::ParseAnyReply(const Request& request, std::string_view line) const {
  const std::string_view object = protocol::TrimJson(line);
  if (!object.starts_with('{') || protocol::ValidateJson(object, kMaxReplyDepth)) {
    return {Outcome::kGarbled, line};
  }
  const std::string_view type = StringMember(object, "type");
  if (type == "error") return {Outcome::kRefused, line};

  const bool is_write = request.action == Action::kWrite;
  const std::string_view context = FindMember(object, is_write ? "vc" : "context").value_or("");
  const auto siblings = protocol::DecodeJsonCount(FindMember(object, "siblings").value_or("null"));
  if (type != (is_write ? "vc_write_ok" : "vc_read_ok") || !context.starts_with('{') || !siblings) {
    return {Outcome::kWrong, line};
  }
  if (!is_write) {
    const std::string_view values = FindMember(object, "values").value_or("");
    return {CheckValues(request, values, *siblings), line, context, *siblings};
  }
  const bool belongs = keyspace_.IsKey(request.key, StringMember(object, "key")) && *siblings > 0;
  return {belongs ? Outcome::kOk : Outcome::kWrong, line, context, *siblings};
}

Outcome KindredDialect::CheckValues(const Request& request, std::string_view values,
                                    uint64_t siblings) const {
  if (!values.starts_with('[')) return Outcome::kWrong;
  uint64_t count = 0;
  for (protocol::JsonItems items(values); items.Next(); ++count) {
    const bool belongs = request.action == Action::kRefresh ||
                         keyspace_.IsValue(request.key, StringMember(items.value(), "value"));
    if (!belongs) return Outcome::kWrong;
  }
  if (count != siblings) return Outcome::kWrong;
  return count == 0 ? Outcome::kMissing : Outcome::kOk;
}

}  // namespace kindred::bench
