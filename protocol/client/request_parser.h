#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "core/requests/request.h"
#include "protocol/client/access.h"

namespace kindred::protocol {

// What a line says beside its Request, mostly for the reply to repeat. The texts are JSON, and
// borrow from the line.
struct Origin {
  bool is_object = false;  // If not, the line is no message at all.
  bool is_envelope = false;
  uint8_t type_number = 0;  // From 1, in the order of RequestTypeNames; 0 if `type` is empty.
  Role needs = Role::kNone;
  std::string_view type;  // Without quotes; empty unless it is a known one.
  std::string_view src;
  std::string_view msg_id;
  std::string_view key;
  std::string_view token;  // Of an auth, which never reaches the node and has no Request.
};

std::vector<std::string_view> RequestTypeNames();

// Reads one line, in either form, into `request`. Fills in as much of `origin` as it can even when
// it returns an error, so that the error finds its way back.
std::optional<Error> ParseRequest(std::string_view line, size_t max_value_size, Origin& origin,
                                  Request& request);

}  // namespace kindred::protocol
