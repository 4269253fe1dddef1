#include "server/net/listen.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <chrono>

#include "protocol/tcp/socket_options.h"

namespace kindred::server {

Result<Acceptor> Listen(const Strand& strand, const protocol::Address& address,
                        std::string_view flag, std::string_view lacks) {
  const auto refuse = [&](std::string_view why) {
    return Error{ErrorCode::kUnavailable,
                 fmt::format("cannot listen on {} ({}): {}", ToString(address), flag, why)};
  };
  SystemError fault;
  using Resolver = asio::ip::tcp::resolver;
  const auto found = Resolver(strand).resolve(address.host, std::to_string(address.port),
                                              Resolver::numeric_service, fault);
  if (fault) return refuse(fault.message());
  // For a name such as localhost, IPv4 is what most clients try.
  const auto ipv4 = std::find_if(found.begin(), found.end(), [](const auto& entry) {
    return entry.endpoint().address().is_v4();
  });
  const Endpoint endpoint = *(ipv4 == found.end() ? found.begin() : ipv4);
  if (!endpoint.address().is_loopback() && !lacks.empty()) {
    return refuse(fmt::format(
        "it is beyond loopback, where others could read and write every key; add {}, or pass "
        "--insecure if the network is trusted",
        lacks));
  }

  Acceptor acceptor(strand);
  if (acceptor.open(endpoint.protocol(), fault) ||
      acceptor.set_option(Acceptor::reuse_address(true), fault) || acceptor.bind(endpoint, fault) ||
      acceptor.listen(Acceptor::max_listen_connections, fault)) {
    return refuse(fault.message() + (fault == asio::error::address_in_use
                                         ? "; stop what is using it, or choose another port"
                                         : ""));
  }
  return acceptor;
}

protocol::Address AddressOf(const Acceptor& acceptor) {
  const Endpoint endpoint = acceptor.local_endpoint();
  return {endpoint.address().to_string(), endpoint.port()};
}

Task<> Accept(Acceptor& acceptor, std::function<Strand()> make_strand,
              std::function<void(Socket)> on_connection) {
  Timer pause(acceptor.get_executor());
  bool is_failing = false;
  while (acceptor.is_open()) {
    Socket socket(make_strand());
    auto [fault] = co_await acceptor.async_accept(socket, kAwaitTuple);
    if (!acceptor.is_open()) break;
    if (!fault) {
      is_failing = false;
      protocol::SetConnectionOptions(socket.native_handle());
      on_connection(std::move(socket));
      continue;
    }
    // Out of descriptors, most likely. Trying again at once would spin.
    if (!std::exchange(is_failing, true)) spdlog::warn("cannot accept: {}", fault.message());
    pause.expires_after(std::chrono::milliseconds(100));
    co_await pause.async_wait(kAwaitTuple);
  }
}

}  // namespace kindred::server
