#include "protocol/formats/peer_format.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "core/base/check.h"
#include "core/base/hash.h"
#include "core/base/limits.h"
#include "protocol/formats/peer_messages.h"

namespace kindred::protocol {
namespace {

constexpr size_t kFrameHeaderSize = sizeof(uint32_t) + sizeof(uint64_t);
// An unauthenticated peer gets no further than the first frame, the greeting.
constexpr size_t kMaxFirstFrameSize = 64 * kKiB;
// Each side of a split can fill a key to its limit, and the merge must still travel.
constexpr size_t kMaxFrameSize = 512 * kMiB;
constexpr size_t kReadSize = 128 * kKiB;

Error Broken(std::string text) { return {ErrorCode::kMalformed, std::move(text)}; }

void EncodeGreeting(PeerBatch batch, std::string& bytes) {
  Check(!batch.vector, "a greeting carries no key data");
  std::vector<std::string> extensions(batch.protocol_version + 1 - kFirstExtension);
  // The offer comes before the messages, so a first pass collects its extensions.
  std::string unused;
  Writer collector{unused, 1, extensions};
  Encode(batch, collector);

  NodeVector offer;
  for (std::string& extension : extensions) {
    offer.push_back({.name = std::move(extension), .counter = kFirstExtension + offer.size()});
  }
  if (!offer.empty()) batch.vector = std::move(offer);
  Writer out{bytes, 1};
  Encode(batch, out);
}

void EncodeBatch(const PeerBatch& batch, std::string& bytes) {
  Check(batch.protocol_version >= kOldestProtocol && batch.protocol_version <= kNewestProtocol,
        "a batch has a version that this node speaks");
  if (batch.sequence == 0) {
    EncodeGreeting(batch, bytes);
    return;
  }
  Writer out{bytes, batch.protocol_version};
  WriteVersionMark(out);
  Encode(batch, out);
}

// Reads the payload again, now with the extensions of the offer that was found in it.
std::optional<PeerBatch> DecodeGreeting(std::string_view payload, const NodeVector& offer) {
  std::vector<Reader> extensions;
  FormatVersion offered = 1;
  for (const VectorEntry& entry : offer) {
    if (entry.counter != ++offered) return std::nullopt;
    if (offered <= kNewestProtocol) extensions.emplace_back(entry.name, offered);
  }
  for (Reader& extension : extensions) extension.extensions = extensions;
  Reader in(payload, 1);
  in.extensions = extensions;
  auto batch = Decoded<PeerBatch>(in);
  if (offer.empty() || !std::ranges::all_of(extensions, &Reader::finished)) return std::nullopt;
  batch.vector.reset();
  batch.protocol_version = offered;
  return batch;
}

Result<std::optional<PeerBatch>> DecodeBatch(std::string_view payload) {
  Reader in = ReaderOfMarked(payload);
  if (in.version > kNewestProtocol) {
    return Broken("it sent a batch in version " + std::to_string(in.version) +
                  " of the peer protocol, and this node speaks up to version " +
                  std::to_string(kNewestProtocol));
  }
  std::optional<PeerBatch> batch = Decoded<PeerBatch>(in);
  batch->protocol_version = in.version;
  const bool is_greeting = batch->sequence == 0;
  if (!in.finished() || (is_greeting && in.version != 1)) {
    batch.reset();
  } else if (is_greeting && batch->vector) {
    batch = DecodeGreeting(payload, *batch->vector);
  }
  if (!batch) return Broken("it sent a malformed batch");
  return batch;
}

}  // namespace

std::string DescribePreamble(std::string_view preamble) {
  if (preamble == kPeerPreamble) return "it has no --cluster-secret-file, and this node has one";
  if (preamble == kSecretPreamble) return "it has a --cluster-secret-file, and this node has none";
  if (preamble == kTlsOnlyPreamble || StartsLikeTls(preamble)) {
    return "it speaks TLS only, and this node has no --tls-cert";
  }
  if (!preamble.starts_with(kPeerPreamble.substr(0, kPeerPreamble.size() - 1))) {
    return "it does not speak the peer protocol; is that a --peer-listen address?";
  }
  return "it begins with version " + std::to_string(static_cast<uint8_t>(preamble.back())) +
         " of the peer protocol's preamble, which this node does not know";
}

void AppendPeerFrame(const PeerBatch& batch, std::string& out) {
  const size_t start = out.size();
  out.resize(start + kFrameHeaderSize);
  EncodeBatch(batch, out);
  const std::string_view payload = std::string_view(out).substr(start + kFrameHeaderSize);
  std::string header;
  AppendWord(static_cast<uint32_t>(payload.size()), header);
  AppendWord(Hash(payload), header);
  out.replace(start, kFrameHeaderSize, header);
}

std::span<char> PeerReader::Space() {
  if (begin_ > 0) std::copy(buffer_.data() + begin_, buffer_.data() + end_, buffer_.data());
  end_ -= std::exchange(begin_, 0);
  const size_t wanted = end_ + (frames_ == 0 ? kKiB : kReadSize);
  if (buffer_.size() < wanted) {
    buffer_.resize(wanted);
  } else if (buffer_.size() > std::max(4 * wanted, 4 * kMiB)) {
    buffer_.resize(wanted);
    buffer_.shrink_to_fit();
  }
  return std::span(buffer_).subspan(end_);
}

Result<std::optional<PeerBatch>> PeerReader::Next() {
  const std::optional<PeerBatch> nothing;
  ByteReader in(std::string_view(buffer_).substr(begin_, end_ - begin_));
  if (!has_preamble_) {
    const std::string_view preamble = in.Bytes(kPeerPreamble.size());
    if (!in.ok()) return nothing;
    if (preamble != kPeerPreamble) return Broken(DescribePreamble(preamble));
    has_preamble_ = true;
    begin_ += preamble.size();
  }

  const auto size = in.Fixed<uint32_t>();
  const auto checksum = in.Fixed<uint64_t>();
  if (size > (frames_ == 0 ? kMaxFirstFrameSize : kMaxFrameSize)) {
    return Broken("it sent a frame that is too large");
  }
  const std::string_view payload = in.Bytes(size);
  if (!in.ok()) return nothing;
  if (Hash(payload) != checksum) return Broken("a frame was damaged on the way");

  begin_ += kFrameHeaderSize + size;
  ++frames_;
  return DecodeBatch(payload);
}

}  // namespace kindred::protocol
