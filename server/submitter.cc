#include "server/submitter.h"

namespace kindred::server {

Task<> Submitter::Submit(std::span<Exchange* const> requests) {
  if (requests.empty()) co_return;
  for (Exchange* exchange : requests) exchange->listener = this;
  unanswered_ = requests.size();
  asio::dispatch(host_.strand(), [&host = host_, requests] {
    host.Turn([requests](Node& node) { node.Submit(requests); });
  });
  // The signal runs on this strand, so it cannot come before the wait has begun.
  co_await answered_.async_wait(kAwaitTuple);
}

void Submitter::OnReply(Exchange& /*exchange*/) {
  if (--unanswered_ == 0) asio::post(answered_.get_executor(), [this] { answered_.cancel(); });
}

}  // namespace kindred::server
