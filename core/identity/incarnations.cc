#include "core/identity/incarnations.h"

namespace kindred {

std::optional<uint64_t> Incarnations::Choose() {
  if (is_chosen_) return *incarnation_;
  if (unvouched_.empty()) {
    is_chosen_ = true;
    ++env_.counters.incarnations_kept;
  } else if (env_.is_starting()) {
    return std::nullopt;
  } else {
    TakeNew();
  }
  return *incarnation_;
}

void Incarnations::TakeNew() {
  incarnation_.Edit() = env_.random();
  is_chosen_ = true;
}

void Incarnations::OnNotRemembered() {
  if (!is_chosen_) TakeNew();
}

}  // namespace kindred
