#include "protocol/client/access.h"

#include <array>

namespace kindred::protocol {

std::string_view NameOf(Role role) {
  constexpr auto kNames = std::to_array<std::string_view>({"none", "read", "write", "admin"});
  return kNames.at(static_cast<size_t>(role));
}

Error Access::Refusal(std::string_view what, Role needed) const {
  if (is_unauthenticated()) {
    return {ErrorCode::kNotAllowed, "not authenticated: " + std::string(what) +
                                        R"( needs a token; first send {"type":"auth","token":…})"};
  }
  return {ErrorCode::kNotAllowed, "not allowed: " + std::string(what) + " needs the " +
                                      std::string(NameOf(needed)) + " role, and this token has " +
                                      std::string(NameOf(role_))};
}

std::optional<Error> Access::Authenticate(std::string_view token) {
  if (!role_of_) return std::nullopt;
  const Role role = role_of_(token);
  if (role == Role::kNone) {
    return Error{ErrorCode::kNotAllowed, "wrong token: it is not in this node's --token-file"};
  }
  role_ = role;
  token_ = token;
  return std::nullopt;
}

bool Access::Renew() {
  if (token_.empty()) return true;
  role_ = role_of_(token_);
  return !is_unauthenticated();
}

}  // namespace kindred::protocol
