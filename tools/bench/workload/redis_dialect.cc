#include "tools/bench/workload/redis_dialect.h"

#include <charconv>

namespace kindred::bench {
namespace {

constexpr std::string_view kLineEnd = "\r\n";

std::string BulkHeader(size_t size) { return "\r\n$" + std::to_string(size) + "\r\n"; }

}  // namespace

RedisDialect::RedisDialect(const Keyspace& keyspace)
    : keyspace_(keyspace),
      before_read_key_("*2\r\n$3\r\nGET" + BulkHeader(keyspace.key_size())),
      before_write_key_("*3\r\n$3\r\nSET" + BulkHeader(keyspace.key_size())),
      before_value_(BulkHeader(keyspace.value_size())) {}

void RedisDialect::AppendRead(uint32_t key, std::string& out) const {
  out += before_read_key_;
  keyspace_.AppendKey(key, out);
  out += kLineEnd;
}

void RedisDialect::AppendWrite(uint32_t key, std::string_view /*context*/, std::string& out) const {
  out += before_write_key_;
  keyspace_.AppendKey(key, out);
  out += before_value_;
  keyspace_.AppendValue(key, out);
  out += kLineEnd;
}

Reply RedisDialect::ParseReply(const Request& request, std::string_view input) const {
  const size_t line_end = input.find('\n');
  if (line_end == std::string_view::npos) return {};
  const std::string_view line = input.substr(0, line_end + 1);
  if (!line.ends_with(kLineEnd)) return {Outcome::kGarbled, line};

  const bool is_write = request.action == Action::kWrite;
  if (line == "+OK\r\n") return {is_write ? Outcome::kOk : Outcome::kWrong, line};
  if (line == "$-1\r\n") return {is_write ? Outcome::kWrong : Outcome::kMissing, line};
  switch (line.front()) {
    case '$':
      return ParseBulkString(request, line, input);
    case '-':
      return {Outcome::kRefused, line};
    case '+':
    case ':':
      return {Outcome::kWrong, line};
    default:
      return {Outcome::kGarbled, line};
  }
}

Reply RedisDialect::ParseBulkString(const Request& request, std::string_view header,
                                    std::string_view input) const {
  uint32_t size = 0;
  const char* const digits_end = header.end() - kLineEnd.size();
  const auto [end, fault] = std::from_chars(header.begin() + 1, digits_end, size);
  if (fault != std::errc() || end != digits_end) return {Outcome::kGarbled, header};

  const size_t whole_size = header.size() + size + kLineEnd.size();
  if (input.size() < whole_size) return {};
  const std::string_view text = input.substr(0, whole_size);
  if (!text.ends_with(kLineEnd)) return {Outcome::kGarbled, text};

  const bool belongs = request.action == Action::kRefresh ||
                       (request.action == Action::kRead &&
                        keyspace_.IsValue(request.key, text.substr(header.size(), size)));
  return {belongs ? Outcome::kOk : Outcome::kWrong, text};
}

}  // namespace kindred::bench
