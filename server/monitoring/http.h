#pragma once

#include <cstdint>
#include <functional>
#include <list>
#include <memory>
#include <string>
#include <string_view>

#include "server/base/asio.h"

namespace kindred::server {

struct HttpReply {
  uint16_t status = 200;
  std::string body;
  std::string content_type = "text/plain; charset=utf-8";
};

// Answers one GET or HEAD on each connection, and closes it. Anyone may connect, so a connection
// gets 8 KiB and 5 s, and when there are too many the oldest is closed: idle ones cannot keep a
// health check out. It and all its sockets belong to one strand.
class HttpServer {
 public:
  // Gets the path without its query.
  using Handler = std::function<HttpReply(std::string_view path)>;

  explicit HttpServer(Handler handler) : handler_(std::move(handler)) {}

  void OnConnection(Socket socket);

 private:
  Task<> Converse(std::shared_ptr<Socket> socket);

  Handler handler_;
  std::list<std::shared_ptr<Socket>> sockets_;  // Oldest first.
};

}  // namespace kindred::server
