#include "server/base/metrics.h"

namespace kindred::server {

void ReplyCounts::CountError(ErrorCode code) {
  const auto* known = std::ranges::find(kErrorCodes, code);
  // A peer of a later release may answer a forwarded request with a code of its own.
  if (known == kErrorCodes.end()) known = std::ranges::find(kErrorCodes, ErrorCode::kInternal);
  errors[known - kErrorCodes.begin()].Add();
}

void ReplyCounts::Add(const ReplyCounts& other) {
  for (size_t i = 0; i < durations.size(); ++i) durations[i].Add(other.durations[i]);
  for (size_t i = 0; i < errors.size(); ++i) errors[i].Add(other.errors[i].value());
  siblings_read.Add(other.siblings_read);
  siblings_written.Add(other.siblings_written);
  vector_entries.Add(other.vector_entries);
}

ReplyCounts& Metrics::AddThread() {
  const std::scoped_lock lock(mutex_);
  return threads_.emplace_back();
}

void Metrics::AddRepliesTo(ReplyCounts& total) const {
  const std::scoped_lock lock(mutex_);
  for (const ReplyCounts& counts : threads_) total.Add(counts);
}

void Metrics::CountRefusedConnection() {
  ++refused_connections;
  replies_of_this_thread().CountError(ErrorCode::kUnavailable);
}

}  // namespace kindred::server
