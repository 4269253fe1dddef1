#include "server/peers/peer_handshake.h"

#include <openssl/hmac.h>
#include <openssl/rand.h>

#include <array>
#include <vector>

#include "core/base/check.h"
#include "protocol/formats/peer_format.h"

namespace kindred::server {
namespace {

constexpr size_t kNonceSize = 32;
constexpr size_t kProofSize = 32;
constexpr std::string_view kOtherSecret = "its --cluster-secret-file holds another secret";

std::string NewNonce() {
  std::array<unsigned char, kNonceSize> bytes{};
  Check(RAND_bytes(bytes.data(), bytes.size()) == 1, "there is randomness");
  return {bytes.begin(), bytes.end()};
}

std::string Proof(const std::string& secret, const std::string& text) {
  const std::vector<unsigned char> bytes(text.begin(), text.end());
  std::array<unsigned char, kProofSize> proof{};
  Check(HMAC(EVP_sha256(), secret.data(), static_cast<int>(secret.size()), bytes.data(),
             bytes.size(), proof.data(), nullptr) != nullptr,
        "OpenSSL has HMAC-SHA256");
  return {proof.begin(), proof.end()};
}

// A write that fails is left to show in the read that follows, after what the other end last said.
Task<Result<std::string>> SendAndReceive(Stream& stream, std::string sent, size_t size) {
  if (!sent.empty()) co_await stream.Write(sent);
  std::string received(size, '\0');
  for (asio::mutable_buffer space = asio::buffer(received); space.size() > 0;) {
    const auto [fault, count] = co_await stream.ReadSome(space);
    if (fault) co_return Error{ErrorCode::kUnavailable, stream.Describe(fault)};
    space += count;
  }
  co_return received;
}

Task<std::optional<std::string>> ProveSecret(Stream& stream, std::string secret, bool is_dialler) {
  const std::string ours = NewNonce();
  const std::string hello = std::string(protocol::kSecretPreamble) + ours;
  const auto preamble = co_await SendAndReceive(stream, hello, protocol::kSecretPreamble.size());
  if (!preamble) co_return preamble.error().text;
  if (*preamble != protocol::kSecretPreamble) co_return protocol::DescribePreamble(*preamble);
  const auto theirs = co_await SendAndReceive(stream, std::string(), kNonceSize);
  if (!theirs) co_return theirs.error().text;

  const std::string shared =
      (is_dialler ? ours + *theirs : *theirs + ours) + stream.ChannelBinding();
  const std::string diallers = Proof(secret, "dialler" + shared);
  const std::string acceptors = Proof(secret, "acceptor" + shared);
  const std::string first = is_dialler ? diallers : std::string();
  const auto proof = co_await SendAndReceive(stream, first, kProofSize);
  if (!proof) co_return proof.error().text;
  const std::string& expected = is_dialler ? acceptors : diallers;
  const bool is_right = CRYPTO_memcmp(proof->data(), expected.data(), kProofSize) == 0;
  if (!is_dialler) {
    const std::string answer = is_right ? acceptors : std::string(kProofSize, '\0');
    co_await stream.Write(answer);
  }
  if (is_right) co_return std::nullopt;
  co_return std::string(kOtherSecret);
}

}  // namespace

Task<std::optional<std::string>> ShakeHandsAsDialler(Stream& stream, const Security& security,
                                                     std::string host) {
  if (security.has_tls()) {
    const SystemError fault = co_await stream.ConnectTls(security.tls(), host);
    if (fault) co_return stream.Describe(fault);
  }
  if (!security.has_secret()) co_return std::nullopt;
  co_return co_await ProveSecret(stream, security.secret(), /*is_dialler=*/true);
}

Task<std::optional<std::string>> ShakeHandsAsAcceptor(Stream& stream, const Security& security) {
  if (security.has_tls()) {
    const SystemError fault = co_await stream.AcceptTls(security.tls(), /*is_peer=*/true);
    if (fault == boost::system::errc::wrong_protocol_type) {
      co_await stream.Write(protocol::kTlsOnlyPreamble);
    }
    if (fault) co_return stream.Describe(fault);
  }
  if (!security.has_secret()) co_return std::nullopt;
  co_return co_await ProveSecret(stream, security.secret(), /*is_dialler=*/false);
}

}  // namespace kindred::server
