#include "protocol/text/address.h"

#include <algorithm>
#include <charconv>

#include "protocol/text/json_text.h"

namespace kindred::protocol {

Result<Address> ParseAddress(std::string_view text) {
  const auto refuse = [text](std::string_view why) {
    return Error{ErrorCode::kMalformed,
                 JsonString(text) + " is not an address: " + std::string(why)};
  };
  const size_t colon = text.rfind(':');
  if (colon == std::string_view::npos || colon == 0) {
    return refuse("write HOST:PORT, such as 127.0.0.1:7480");
  }
  std::string_view host = text.substr(0, colon);
  if (host.size() > 2 && host.front() == '[' && host.back() == ']') {
    host = host.substr(1, host.size() - 2);
  } else if (host.find(':') != std::string_view::npos) {
    return refuse("write HOST:PORT, with an IPv6 host in brackets, such as [::1]:7480");
  }
  if (std::ranges::any_of(host, [](char c) { return c <= ' ' || c > '~'; })) {
    return refuse("a host is printable ASCII without spaces");
  }
  if (host.find_first_of("[]") != std::string_view::npos) {
    return refuse("brackets go once around an IPv6 host, such as [::1]:7480");
  }
  Address address{.host = std::string(host)};
  const std::string_view port = text.substr(colon + 1);
  const auto [end, fault] = std::from_chars(port.begin(), port.end(), address.port);
  if (fault != std::errc() || end != port.end()) {
    return refuse("the port must be a number up to 65535");
  }
  return address;
}

std::string ToString(const Address& address) {
  const bool is_ipv6 = address.host.find(':') != std::string::npos;
  return (is_ipv6 ? "[" + address.host + "]" : address.host) + ":" + std::to_string(address.port);
}

}  // namespace kindred::protocol
