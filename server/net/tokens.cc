#include "server/net/tokens.h"

#include <openssl/crypto.h>
#include <openssl/sha.h>

#include <algorithm>
#include <map>
#include <sstream>
#include <string>

#include "core/base/check.h"
#include "core/base/limits.h"

namespace kindred::server {
namespace {

using protocol::Role;

Role RoleNamed(std::string_view name) {
  for (const Role role : {Role::kRead, Role::kWrite, Role::kAdmin}) {
    if (name == NameOf(role)) return role;
  }
  return Role::kNone;
}

bool IsVisibleAscii(char character) { return character > ' ' && character <= '~'; }

// A lone carriage return ends a line too, or a comment could hide the tokens after it.
std::string WithPlainLineEnds(std::string_view text) {
  std::string plain;
  for (size_t i = 0; i < text.size(); ++i) {
    if (!text.substr(i).starts_with("\r\n")) plain += text[i] == '\r' ? '\n' : text[i];
  }
  return plain;
}

}  // namespace

Result<Tokens> Tokens::Parse(std::string_view text) {
  Tokens tokens;
  std::map<std::string, Role> roles;
  std::istringstream lines(WithPlainLineEnds(text));
  size_t number = 0;
  const auto refuse = [&number](const std::string& why) {
    return Error{ErrorCode::kMalformed, "line " + std::to_string(number) + " " + why};
  };
  for (std::string line; std::getline(lines, line);) {
    ++number;
    std::string name;
    std::string token;
    std::string rest;
    std::istringstream(line) >> name >> token >> rest;
    if (name.empty() || name.starts_with('#')) continue;

    const Role role = RoleNamed(name);
    if (role == Role::kNone || token.empty() || token.starts_with('#') ||
        !(rest.empty() || rest.starts_with('#'))) {
      return refuse(R"(is not "read TOKEN", "write TOKEN" or "admin TOKEN")");
    }
    if (token.size() > kMaxKeySize || !std::ranges::all_of(token, IsVisibleAscii)) {
      return refuse("has a token that is not 1 to " + std::to_string(kMaxKeySize) +
                    " visible ASCII characters");
    }
    if (roles.emplace(token, role).first->second != role) {
      return refuse("gives the token of an earlier line another role");
    }
    tokens.entries_.push_back({DigestOf(token), role});
    tokens.shortest_ = std::min(tokens.shortest_, token.size());
  }
  if (tokens.entries_.empty()) return Error{ErrorCode::kMalformed, "it holds no token"};
  return tokens;
}

Role Tokens::RoleOf(std::string_view token) const {
  const Digest digest = DigestOf(token);
  Role found = Role::kNone;
  for (const Entry& entry : entries_) {
    if (CRYPTO_memcmp(entry.digest.data(), digest.data(), digest.size()) == 0) found = entry.role;
  }
  return found;
}

Tokens::Digest Tokens::DigestOf(std::string_view token) {
  const std::vector<unsigned char> bytes(token.begin(), token.end());
  Digest digest{};
  Check(SHA256(bytes.data(), bytes.size(), digest.data()) != nullptr, "OpenSSL has SHA-256");
  return digest;
}

}  // namespace kindred::server
