#include "server/sessions/buffer_budget.h"

namespace kindred::server {

void BufferBudget::Set(Share& share, size_t bytes, bool is_for_client) {
  const std::scoped_lock lock(mutex_);
  if (share.is_waiting_) {
    waiting_.erase(share.place_);
    waiting_bytes_ -= share.bytes_;
  } else {
    soon_free_ -= share.bytes_;
  }
  share.bytes_ = bytes;
  share.is_evicted_ = false;
  share.is_waiting_ = is_for_client && bytes > 0;
  if (!share.is_waiting_) {
    soon_free_ += bytes;
    return;
  }
  share.place_ = waiting_.insert(waiting_.end(), &share);
  waiting_bytes_ += bytes;

  // The newest is spared, so that one line or reply of any allowed size gets through.
  while (waiting_bytes_ > kForClients && waiting_.size() > 1) {
    Share& longest = *waiting_.front();
    waiting_.pop_front();
    longest.is_waiting_ = false;
    longest.is_evicted_ = true;
    waiting_bytes_ -= longest.bytes_;
    soon_free_ += longest.bytes_;
    longest.on_evicted_();
  }
}

}  // namespace kindred::server
