#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "core/base/result.h"

namespace kindred::protocol {

// Each may do all that those before it may.
enum class Role : uint8_t { kNone, kRead, kWrite, kAdmin };

std::string_view NameOf(Role role);

// What one connection may do.
class Access {
 public:
  // Gives Role::kNone for a token that is unknown.
  using RoleOf = std::function<Role(std::string_view token)>;

  // Everything, whatever the token.
  Access() = default;
  explicit Access(RoleOf role_of) : role_of_(std::move(role_of)), role_(Role::kNone) {}

  bool is_unauthenticated() const { return role_ == Role::kNone; }
  bool Allows(Role needed) const { return role_ >= needed; }
  // Why `what` is refused. Requires that `needed` is not allowed.
  Error Refusal(std::string_view what, Role needed) const;

  // A token that is unknown changes nothing.
  std::optional<Error> Authenticate(std::string_view token);
  // Looks the token up again, after the tokens have changed. False if it is known no longer.
  bool Renew();

 private:
  RoleOf role_of_;
  Role role_ = Role::kAdmin;
  std::string token_;
};

}  // namespace kindred::protocol
