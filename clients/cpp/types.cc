#include "kindred/types.h"

#include <cstdlib>

#include "clients/cpp/messages.h"
#include "protocol/text/json_text.h"

namespace kindred::client {
namespace {

std::string VariableOr(const char* name, const char* fallback) {
  const char* text = std::getenv(name);
  return text != nullptr && *text != '\0' ? text : fallback;
}

}  // namespace

std::string Quote(std::string_view text) { return protocol::JsonString(text); }

Result<std::string> Unquote(std::string_view json) {
  json = protocol::TrimJson(json);
  if (!json.starts_with('"') || protocol::ValidateJson(json, 1)) {
    return detail::Invalid("the value is not a JSON string");
  }
  std::string scratch;
  return std::string(protocol::DecodeJsonString(json, scratch));
}

std::string DefaultServers() { return VariableOr("KINDRED_SERVER", "127.0.0.1:7480"); }
std::string DefaultToken() { return VariableOr("KINDRED_TOKEN", ""); }
std::string DefaultTlsCa() { return VariableOr("KINDRED_TLS_CA", ""); }

Result<std::string> Read::value() const { return Merged(nullptr); }

Result<std::string> Read::Merged(const Merge& merge) const {
  if (siblings.empty()) {
    return Error{.kind = ErrorKind::kNotFound, .text = Quote(key) + " has no value"};
  }
  if (siblings.size() == 1) return siblings.front().value;
  if (!merge) {
    return Error{.kind = ErrorKind::kSiblings,
                 .text = Quote(key) + " has " + std::to_string(siblings.size()) +
                         " siblings: give Update a `merge` function, or merge them yourself and "
                         "Put the result with this read's context"};
  }
  std::vector<std::string> values;
  values.reserve(siblings.size());
  for (const Sibling& sibling : siblings) values.push_back(sibling.value);
  return merge(values);
}

void Batch::Get(std::string key, ReadOptions options) {
  entries_.push_back({std::move(key), std::nullopt, std::move(options)});
}

void Batch::Put(std::string key, std::string value, WriteOptions options) {
  entries_.push_back({std::move(key), std::move(value), std::move(options)});
}

void Batch::Delete(std::string key, WriteOptions options) {
  entries_.push_back({std::move(key), std::nullopt, std::move(options)});
}

}  // namespace kindred::client
