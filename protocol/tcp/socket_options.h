#pragma once

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

namespace kindred::protocol {

// Prepares a connected TCP socket, at either end: small writes leave at once, and the kernel ends
// the connection a minute after the other end has vanished. Its probes also keep a NAT from
// forgetting an idle connection, which the system's default of two hours would not.
inline void SetConnectionOptions(int socket) {
  constexpr int kIdleSecondsBeforeProbing = 30;
  constexpr int kSecondsBetweenProbes = 10;
  constexpr int kProbes = 3;
  // A connection that refuses an option still works, or else its next read says why not.
  const auto set = [socket](int level, int name, int value) {
    setsockopt(socket, level, name, &value, sizeof(value));
  };
  set(IPPROTO_TCP, TCP_NODELAY, 1);
#ifdef TCP_KEEPIDLE
  set(IPPROTO_TCP, TCP_KEEPIDLE, kIdleSecondsBeforeProbing);
#else
  set(IPPROTO_TCP, TCP_KEEPALIVE, kIdleSecondsBeforeProbing);  // Its name on macOS.
#endif
  set(IPPROTO_TCP, TCP_KEEPINTVL, kSecondsBetweenProbes);
  set(IPPROTO_TCP, TCP_KEEPCNT, kProbes);
  set(SOL_SOCKET, SO_KEEPALIVE, 1);
}

}  // namespace kindred::protocol
