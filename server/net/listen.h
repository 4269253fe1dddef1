#pragma once

#include <functional>
#include <string_view>

#include "core/base/result.h"
#include "protocol/text/address.h"
#include "server/base/asio.h"

namespace kindred::server {

// Opens a port. Refuses one beyond loopback if it `lacks` any flags to guard it. `flag` names the
// setting in errors.
Result<Acceptor> Listen(const Strand& strand, const protocol::Address& address,
                        std::string_view flag, std::string_view lacks);

// With the port that was really given.
protocol::Address AddressOf(const Acceptor& acceptor);

// Hands over each new connection, on a strand from `make_strand`, until the acceptor is closed.
Task<> Accept(Acceptor& acceptor, std::function<Strand()> make_strand,
              std::function<void(Socket)> on_connection);

}  // namespace kindred::server
