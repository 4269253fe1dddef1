#include "server/sessions/session_meter.h"

#include "core/versions/siblings.h"

namespace kindred::server {
namespace {

size_t CountSiblings(const Record& shown) {
  if (shown.version_count() > 1) return TotalsOf(shown.packed_versions()).count;
  return shown.presence() == Presence::kLive ? 1 : 0;
}

}  // namespace

SessionMeter::SessionMeter(Metrics* metrics, protocol::ClientProtocol& client) : metrics_(metrics) {
  if (metrics_ == nullptr) return;
  ++metrics_->open_connections;
  client.ObserveReplies(this);
}

SessionMeter::~SessionMeter() {
  if (metrics_ != nullptr) --metrics_->open_connections;
}

void SessionMeter::OnWritten(const protocol::Origin& origin, const Reply& reply) {
  ReplyCounts& counts = metrics_->replies_of_this_thread();
  counts.durations[origin.type_number].Observe(batch_nanoseconds_);
  if (const auto* record = std::get_if<Record>(&reply)) {
    counts.siblings_read.Observe(CountSiblings(*record));
  } else if (const auto* written = std::get_if<Written>(&reply)) {
    counts.siblings_written.Observe(written->siblings);
    counts.vector_entries.Observe(written->vector.size());
  } else if (const auto* error = std::get_if<Error>(&reply)) {
    counts.CountError(error->code);
  }
}

}  // namespace kindred::server
