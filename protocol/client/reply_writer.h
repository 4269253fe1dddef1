#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "core/requests/request.h"
#include "protocol/client/request_parser.h"

namespace kindred::protocol {

// Spells the replies of one connection, each in the form of its request.
class ReplyWriter {
 public:
  class Observer {
   public:
    virtual void OnWritten(const Origin& origin, const Reply& reply) = 0;

   protected:
    ~Observer() = default;
  };

  explicit ReplyWriter(std::string_view node_id) : node_id_(node_id) {}

  // Null for none.
  void SetObserver(Observer* observer) { observer_ = observer; }

  // Appends one line.
  void Write(const Origin& origin, const Reply& reply, std::string& out);

 private:
  std::string node_id_;
  uint64_t next_msg_id_ = 0;
  Observer* observer_ = nullptr;
};

}  // namespace kindred::protocol
