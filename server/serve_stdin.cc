#include "server/serve_stdin.h"

#include <poll.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <iostream>
#include <system_error>

#include "protocol/conversation.h"
#include "server/config.h"
#include "server/memory_storage.h"
#include "server/peer_network.h"
#include "server/submitter.h"

namespace kindred::server {
namespace {

// The same seed gives the same incarnation, and so the same vectors on every run.
constexpr uint64_t kSeed = 1;

// Plain blocking calls, because epoll refuses a regular file and nothing else has to run meanwhile.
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

ssize_t ReadSome(std::span<char> space) {
  return Transfer(STDIN_FILENO, POLLIN,
                  [space] { return read(STDIN_FILENO, space.data(), space.size()); });
}

int Complain(std::string_view what) {
  std::cerr << "kindred: cannot " << what << ": " << std::generic_category().message(errno) << '\n';
  return 1;
}

Task<int> Converse(NodeHost& host, Strand strand) {
  const Config defaults;
  int exit_status = 0;
  const auto on_stray_line = [&exit_status](size_t number, const Error& error) {
    std::cerr << "kindred: line " << number << ": " << error.text << '\n';
    exit_status = 1;
  };
  protocol::Conversation conversation(defaults.node_id, defaults.max_value_size, on_stray_line);
  Submitter submitter(host, strand);

  for (ssize_t size = 1; size > 0;) {
    size = ReadSome(conversation.input().Space());
    if (size < 0) co_return Complain("read standard input");
    conversation.input().OnRead(static_cast<size_t>(size));
    if (size == 0) conversation.input().OnEnd();
    while (conversation.NextBatch()) {
      if (!submitter.Submit(conversation.requests())) co_await submitter.Answered();
      for (std::string_view output; !(output = conversation.NextOutput()).empty();) {
        if (!WriteAll(output)) co_return Complain("write to standard output");
      }
    }
  }
  co_return exit_status;
}

}  // namespace

// The node is never ticked: with no timeouts and no purges, no reply depends on timing.
int ServeStdin() {
  asio::io_context context(1);
  PeerNetwork unused;
  NodeHost host(asio::make_strand(context),
                {.named_by_init = true, .max_clock_offset = std::nullopt},
                {std::make_unique<MemoryStorage>()}, unused, kSeed, [](bool /*cleanly*/) {});
  int exit_status = 1;
  const Strand strand = asio::make_strand(context);
  co_spawn(strand, Converse(host, strand), [&](const std::exception_ptr& exception, int status) {
    if (exception) std::rethrow_exception(exception);
    exit_status = status;
    context.stop();
  });
  context.run();
  return exit_status;
}

}  // namespace kindred::server
