#include "server/monitoring/http.h"

#include <array>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>
#include <chrono>

#include "core/base/limits.h"

namespace kindred::server {
namespace {

namespace http = boost::beast::http;

using HttpRequest = http::request<http::empty_body>;
using HttpResponse = http::response<http::string_body>;

constexpr size_t kMaxHttpConnections = 64;
constexpr size_t kMaxHeaderSize = 8 * kKiB;
constexpr std::chrono::seconds kMaxConnectionTime{5};

void HangUp(Socket& socket) {
  SystemError ignored;
  ignored = socket.close(ignored);
}

HttpReply ChooseReply(const SystemError& fault, const HttpRequest& request,
                      const HttpServer::Handler& handler) {
  if (fault == http::error::header_limit || fault == http::error::buffer_overflow) {
    return {431, "the request is longer than 8 KiB\n"};
  }
  if (fault) return {400, "this port speaks plain HTTP/1.1; requests for keys go to --listen\n"};
  if (request.method() != http::verb::get && request.method() != http::verb::head) {
    return {405, "only GET and HEAD are served\n"};
  }
  const std::string_view target(request.target().data(), request.target().size());
  return handler(target.substr(0, target.find('?')));
}

HttpResponse ToResponse(HttpReply reply, const HttpRequest& request) {
  HttpResponse response;
  response.result(reply.status);
  response.set(http::field::content_type, reply.content_type);
  response.set(http::field::allow, "GET, HEAD");
  response.keep_alive(false);
  response.content_length(reply.body.size());
  if (request.method() != http::verb::head) response.body() = std::move(reply.body);
  return response;
}

}  // namespace

void HttpServer::OnConnection(Socket socket) {
  if (sockets_.size() == kMaxHttpConnections) {
    HangUp(*sockets_.front());
    sockets_.pop_front();
  }
  const std::shared_ptr<Socket>& added =
      sockets_.emplace_back(std::make_shared<Socket>(std::move(socket)));
  Spawn(added->get_executor(), Converse(added));
}

Task<> HttpServer::Converse(std::shared_ptr<Socket> socket) {
  Timer deadline(socket->get_executor(), kMaxConnectionTime);
  deadline.async_wait([socket](const SystemError& /*cancelled*/) { HangUp(*socket); });

  boost::beast::flat_buffer input(kMaxHeaderSize);
  http::request_parser<http::empty_body> parser;
  parser.header_limit(kMaxHeaderSize);
  const auto header = co_await http::async_read_header(*socket, input, parser, kAwaitTuple);
  SystemError fault = std::get<SystemError>(header);
  if (socket->is_open() && parser.got_some()) {
    HttpResponse response = ToResponse(ChooseReply(fault, parser.get(), handler_), parser.get());
    co_await http::async_write(*socket, response, kAwaitTuple);
  }

  // Closing with input unread resets the connection, which can destroy the reply on its way.
  fault = socket->shutdown(Socket::shutdown_send, fault);
  std::array<char, kKiB> discarded{};
  for (size_t total = 0; !fault && total < 64 * kKiB;) {
    const auto read = co_await socket->async_read_some(asio::buffer(discarded), kAwaitTuple);
    fault = std::get<SystemError>(read);
    total += std::get<size_t>(read);
  }
  HangUp(*socket);
  sockets_.remove(socket);
}

}  // namespace kindred::server
