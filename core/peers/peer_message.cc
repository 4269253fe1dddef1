#include "core/peers/peer_message.h"

#include "core/base/variants.h"

namespace kindred {
namespace {

// The message itself, its callback and their share of the queues.
constexpr size_t kMessageOverhead = 256;

// The bytes of keys and values in a message that may carry a write; nothing for any other.
std::optional<size_t> KeyDataIn(const PeerMessage& message) {
  using Size = std::optional<size_t>;
  const auto measure = Overloaded{
      [](const StoreRecord& call) -> Size { return call.record.bytes().size(); },
      [](const ConfirmDelete& call) -> Size { return call.record.bytes().size(); },
      []<OneOf<KeyRequest> T>(const Boxed<T>& request) -> Size {
        return request->options().is_write ? Size(request->payload_size()) : std::nullopt;
      },
      [](const Boxed<Scanned>& scanned) -> Size {
        size_t bytes = 0;
        for (const Record& record : scanned->page.records) bytes += record.bytes().size();
        return bytes;
      },
      [](const Fetched& fetched) -> Size {
        return fetched.record ? Size(fetched.record->bytes().size()) : std::nullopt;
      },
      [](const Record& record) -> Size { return record.bytes().size(); },
      [](const auto&) -> Size { return std::nullopt; }};
  if (const auto* call = std::get_if<NumberedCall>(&message)) {
    return std::visit(measure, call->call);
  }
  if (const auto* answer = std::get_if<NumberedAnswer>(&message)) {
    return std::visit(measure, answer->answer);
  }
  return std::nullopt;
}

}  // namespace

size_t WeightOf(const PeerMessage& message) {
  return kMessageOverhead + KeyDataIn(message).value_or(0);
}

bool CarriesKeyData(const PeerMessage& message) { return KeyDataIn(message).has_value(); }

}  // namespace kindred
