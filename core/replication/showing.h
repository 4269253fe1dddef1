#pragma once

#include "core/peers/expiry_clock.h"
#include "core/requests/view.h"
#include "core/versions/sender_names.h"

// A record as this node shows it to a client.
namespace kindred {

// Another replica might lack the stored name that a bare one stands for, so only a lone node shows
// senders' names bare.
inline bool ShowsBareNames(const Environment& env, const Record& stored) {
  return env.has_always_been_alone() && CanShowBare(stored);
}

inline Record ShowToClient(const Environment& env, const ExpiryClock& expiry, Record stored,
                           View view) {
  if (view == View::kStored) return stored;
  const bool is_bare = ShowsBareNames(env, stored);
  if (!IsShownAsStored(stored)) stored = Shown(stored, view, expiry.Read(), env.now.wall);
  if (is_bare) return WithBareNames(stored);
  return stored;
}

}  // namespace kindred
