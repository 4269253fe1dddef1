#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "core/base/limits.h"
#include "protocol/client/reply_writer.h"
#include "protocol/client/request_parser.h"
#include "protocol/text/json_text.h"

// A version's way out of a node and back in.
namespace kindred::fuzz {

// The item of a vc_export page for a record of one version.
inline std::string ExportedVersion(const Record& record) {
  std::string reply;
  protocol::ReplyWriter("n1").Write({.type = "vc_export"}, Exported{{{record}}}, reply);
  const std::string_view list = protocol::FindMember(reply, "versions").value();
  return std::string(list.substr(1, list.size() - 2));
}

// What a vc_merge with these fields brings; nothing if it is refused.
inline std::optional<Record> MergedVersion(std::string_view fields) {
  const std::string line = R"({"type":"vc_merge",)" + std::string(fields) + "}";
  protocol::Origin origin;
  Request request;
  if (protocol::ParseRequest(line, kMiB, origin, request)) return std::nullopt;
  return std::get<MergeRequest>(request).record;
}

}  // namespace kindred::fuzz
