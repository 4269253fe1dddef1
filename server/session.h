#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <string>

#include "protocol/conversation.h"
#include "server/config.h"
#include "server/session_meter.h"
#include "server/submitter.h"
#include "server/watch_relay.h"

namespace kindred::server {

// One client's connection. It only moves bytes between the socket, a Conversation and the node.
// Everything here runs on the socket's strand.
class Session : public std::enable_shared_from_this<Session> {
 public:
  Session(Socket socket, NodeHost& host, const Config& config);

  Strand strand() { return socket_.get_executor(); }

  // Serves until the client has finished, or Finish is called.
  Task<> Serve();
  // Sends `line` in place of serving.
  Task<> TurnAway(std::string line);

  // Answers the requests that have arrived whole, waiting watches too, and takes no more.
  void Finish();

 private:
  asio::mutable_buffer BeginRead();
  // Returns the fault if it ends the reading.
  SystemError EndRead(SystemError fault, size_t size);
  void InterruptRead();
  Task<> Close();
  void CloseAfter(std::chrono::milliseconds delay);

  Socket socket_;
  Timer deadline_;
  protocol::Conversation conversation_;
  SessionMeter meter_;
  Submitter submitter_;
  WatchRelay relay_;
  bool is_reading_ = false;
  std::optional<size_t> left_to_read_;  // Set by Finish.
};

}  // namespace kindred::server
