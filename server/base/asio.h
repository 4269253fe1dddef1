#pragma once

// Boost 1.81's awaitable.hpp uses std::exchange without including this.
#include <utility>

#include <boost/asio/as_tuple.hpp>
#include <boost/asio/awaitable.hpp>
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/dispatch.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <boost/asio/write.hpp>
#include <exception>

#include "server/base/strand.h"

// Asio's types, all bound to a strand. Naming the executor saves the allocations that Asio's
// type-erased default makes for a strand on each operation.
namespace kindred::server {

namespace asio = boost::asio;

using Endpoint = asio::ip::tcp::endpoint;
using Socket = asio::basic_stream_socket<asio::ip::tcp, Strand>;
using Acceptor = asio::basic_socket_acceptor<asio::ip::tcp, Strand>;
using Timer = asio::steady_timer::rebind_executor<Strand>::other;
using SystemError = boost::system::error_code;

template <typename T = void>
using Task = asio::awaitable<T, Strand>;

inline constexpr asio::use_awaitable_t<Strand> kAwait;
// Gives the error as the first of a tuple, and throws nothing.
inline constexpr auto kAwaitTuple = asio::as_tuple(kAwait);

// An exception is a broken invariant, and ends the process.
inline void Spawn(const Strand& strand, Task<> task) {
  asio::co_spawn(strand, std::move(task), [](const std::exception_ptr& exception) {
    if (exception) std::rethrow_exception(exception);
  });
}

}  // namespace kindred::server
