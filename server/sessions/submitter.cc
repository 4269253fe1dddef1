#include "server/sessions/submitter.h"

namespace kindred::server {

bool Submitter::Submit(std::span<PendingRequest* const> requests) {
  if (requests.empty()) return true;
  for (PendingRequest* pending : requests) pending->listener = this;
  unanswered_ = requests.size();
  one_is_through_.store(false, std::memory_order_relaxed);
  asio::dispatch(host_.strand(), [&host = host_, requests] {
    host.Turn([requests](Node& node) { node.Submit(requests); });
  });
  return one_is_through_.exchange(true, std::memory_order_acq_rel);
}

void Submitter::OnReply(PendingRequest& /*pending*/) {
  if (--unanswered_ > 0 || !one_is_through_.exchange(true, std::memory_order_acq_rel)) return;
  // On the client's strand, so that it cannot come before the wait has begun.
  asio::post(answered_.get_executor(), [this] { answered_.cancel(); });
}

}  // namespace kindred::server
