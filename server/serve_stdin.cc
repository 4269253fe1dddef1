#include "server/serve_stdin.h"

#include <poll.h>
#include <sys/epoll.h>
#include <unistd.h>

#include <boost/asio/posix/basic_stream_descriptor.hpp>
#include <cerrno>
#include <cstdio>
#include <iostream>
#include <string>
#include <system_error>

#include "protocol/client/client_protocol.h"
#include "protocol/text/text_decoder.h"
#include "server/base/config.h"
#include "server/peers/peer_network.h"
#include "server/sessions/submitter.h"
#include "server/sessions/watch_relay.h"
#include "server/storage/memory_storage.h"

namespace kindred::server {
namespace {

// The same seed gives the same incarnation, and so the same vectors on every run.
constexpr uint64_t kSeed = 1;

// Plain blocking calls, which work on a file, a pipe and a terminal alike.
ssize_t Transfer(int descriptor, short event, auto call) {  // NOLINT(google-runtime-int)
  while (true) {
    const ssize_t size = call();
    if (size >= 0 || (errno != EINTR && errno != EAGAIN)) return size;
    pollfd ready{.fd = descriptor, .events = event};
    poll(&ready, 1, -1);
  }
}

bool WriteAll(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t size = Transfer(STDOUT_FILENO, POLLOUT, [bytes] {
      return write(STDOUT_FILENO, bytes.data(), bytes.size());
    });
    if (size < 0) return false;
    bytes.remove_prefix(static_cast<size_t>(size));
  }
  return true;
}

// Lets the node run while there is nothing to read.
class StandardInput {
 public:
  // Asio would make standard input non-blocking, for the shell that shares it too. So Asio waits on
  // an epoll set that holds it. That refuses a regular file, which is always ready.
  explicit StandardInput(const Strand& strand) : set_(strand, epoll_create1(EPOLL_CLOEXEC)) {
    epoll_event event{.events = EPOLLIN};
    can_wait_ = epoll_ctl(set_.native_handle(), EPOLL_CTL_ADD, STDIN_FILENO, &event) == 0;
  }

  bool ended() const { return ended_; }
  bool is_ready() const {
    pollfd input{.fd = STDIN_FILENO, .events = POLLIN};
    return !can_wait_ || !text_.empty() || poll(&input, 1, 0) > 0;
  }
  auto Ready() { return set_.async_wait(Descriptor::wait_read, kAwaitTuple); }
  void Interrupt() { set_.cancel(); }

  // False if reading fails.
  bool ReadInto(protocol::LineFramer& framer) {
    const std::span<char> space = framer.Space();
    if (text_.empty()) {
      const ssize_t size = Transfer(
          STDIN_FILENO, POLLIN, [space] { return read(STDIN_FILENO, space.data(), space.size()); });
      if (size < 0) return false;
      has_read_all_ = size == 0;
      text_ = has_read_all_ ? decoder_.Finish()
                            : decoder_.Decode({space.data(), static_cast<size_t>(size)});
    }
    const size_t size = text_.copy(space.data(), space.size());
    text_.erase(0, size);
    framer.OnRead(size);
    ended_ = has_read_all_ && text_.empty();
    if (ended_) framer.OnEnd();
    return true;
  }

 private:
  using Descriptor = asio::posix::basic_stream_descriptor<Strand>;

  Descriptor set_;
  bool can_wait_ = false;
  protocol::TextDecoder decoder_;
  std::string text_;  // Decoded, and yet to be framed.
  bool has_read_all_ = false;
  bool ended_ = false;
};

void Complain(std::string_view what) {
  std::cerr << "kindred: cannot " << what << ": " << std::generic_category().message(errno) << '\n';
}

Task<int> Converse(NodeHost& host, Strand strand) {
  const Config defaults;
  int exit_status = 0;
  const auto on_stray_line = [&exit_status](size_t number, const Error& error) {
    std::cerr << "kindred: line " << number << ": " << error.text << '\n';
    exit_status = 1;
  };
  protocol::ClientProtocol client(defaults.node_id, defaults.max_value_size, on_stray_line);
  Submitter submitter(host, strand);
  StandardInput input(strand);
  WatchRelay relay(host, strand, client.watches(), [&input] { input.Interrupt(); });

  bool failed = false;
  while (true) {
    if (input.ended() || failed) {
      if (relay.idle()) break;
      relay.EndAll();
      co_await relay.Answered();
    } else if (!input.is_ready()) {
      co_await input.Ready();
    } else if (!input.ReadInto(client.input())) {
      Complain("read standard input");
      failed = true;
    }
    while (!failed && client.NextBatch()) {
      if (!submitter.Submit(client.requests())) co_await submitter.Answered();
      for (std::string_view output; !failed && !(output = client.NextOutput()).empty();) {
        failed = !WriteAll(output);
        // A reader that has had enough, such as `head`, is nothing to report.
        if (failed && errno != EPIPE) Complain("write to standard output");
      }
      relay.SubmitNew();
    }
  }
  co_return failed ? 1 : exit_status;
}

}  // namespace

int ServeStdin() {
  asio::io_context context(1);
  PeerNetwork unused;
  const Strand strand(context, 1);
  NodeHost host(strand, {.named_by_init = true, .max_clock_offset = std::nullopt},
                {std::make_unique<MemoryStorage>()}, unused, /*metrics=*/nullptr, kSeed,
                [](bool /*cleanly*/) {});
  host.StartTicking();
  int exit_status = 1;
  co_spawn(strand, Converse(host, strand), [&](const std::exception_ptr& exception, int status) {
    if (exception) std::rethrow_exception(exception);
    exit_status = status;
    context.stop();
  });
  context.run();
  return exit_status;
}

}  // namespace kindred::server
