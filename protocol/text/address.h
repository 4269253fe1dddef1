#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "core/base/result.h"

namespace kindred::protocol {

// A host name or IP address with a port. Names are resolved where they are used.
struct Address {
  std::string host;
  uint16_t port = 0;

  bool operator==(const Address&) const = default;
};

// Reads `HOST:PORT` or `[IPV6]:PORT`. Port 0 is allowed: a listener takes it as any free port.
Result<Address> ParseAddress(std::string_view text);

std::string ToString(const Address& address);

}  // namespace kindred::protocol
