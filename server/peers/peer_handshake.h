#pragma once

#include <optional>
#include <string>

#include "server/net/security.h"
#include "server/net/stream.h"

// What two nodes do on a new connection before the peer protocol: TLS, and then the proof of the
// cluster secret, each if this node has it. For the proof, both send
//
//   kSecretPreamble nonce:32
//
// and then the dialler, and the other only if that was right, sends
//
//   HMAC-SHA256(secret, side dialler's-nonce acceptor's-nonce TLS-channel-binding)
//
// So the secret never travels, and a proof is of no use on another connection. A wrong proof is
// answered with zeros. Both functions give the reason if they fail; neither has a time limit.
namespace kindred::server {

Task<std::optional<std::string>> ShakeHandsAsDialler(Stream& stream, const Security& security,
                                                     std::string host);
Task<std::optional<std::string>> ShakeHandsAsAcceptor(Stream& stream, const Security& security);

}  // namespace kindred::server
