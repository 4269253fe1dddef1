#include "tests/sim/oracle.h"

#include <algorithm>
#include <utility>

namespace kindred::sim {
namespace {

std::string Name(Oracle::WriteId id) { return "write " + std::to_string(id); }

bool Holds(const std::vector<Oracle::WriteId>& values, Oracle::WriteId id) {
  return std::ranges::count(values, id) > 0;
}

}  // namespace

Oracle::WriteId Oracle::OnWriteSent(const std::string& key, bool is_delete, size_t w, Writes seen) {
  // Whoever saw a write saw, through it, all that it replaced.
  for (const WriteId id : Writes(seen))
    seen.insert(writes_[id].seen.begin(), writes_[id].seen.end());
  writes_.push_back({key, is_delete, w, std::move(seen)});
  return writes_.size() - 1;
}

void Oracle::OnAcknowledged(WriteId id) { writes_[id].acknowledged = true; }

void Oracle::OnRefused(WriteId id) {
  if (writes_[id].shown) throw Violation(Name(id) + " was refused after a read had shown it");
  writes_[id].refused = true;
}

void Oracle::OnTtl(WriteId id, std::function<bool()> may_have_expired) {
  writes_[id].may_have_expired = std::move(may_have_expired);
}

void Oracle::OnOverwritten(WriteId id, const Expectation& expectation) {
  Write& write = writes_[id];
  write.overwrites_below = writes_.size();
  for (const WriteId earlier : expectation.writes) {
    if (writes_[earlier].disks_lost == 0) write.seen.insert(earlier);
  }
}

void Oracle::OnFoundUnchanged(WriteId id, const Expectation& expectation) const {
  for (const WriteId earlier : expectation.writes) {
    if (MayBeMissing(earlier)) continue;
    throw Violation(Name(id) + " passed if_unchanged without having seen " + Name(earlier));
  }
}

void Oracle::OnDiskLost(const std::function<bool(const std::string&)>& holds) {
  for (Write& write : writes_) write.disks_lost += holds(write.key) ? 1 : 0;
}

Oracle::Expectation Oracle::OnReadSent(const std::string& key, size_t r) const {
  Expectation expectation{key};
  for (WriteId id = 0; id < writes_.size(); ++id) {
    const Write& write = writes_[id];
    if (write.key == key && write.acknowledged && !write.is_astray && r + write.w > replicas_) {
      expectation.writes.insert(id);
    }
  }
  return expectation;
}

void Oracle::CheckShown(const std::string& key, const std::vector<WriteId>& values) {
  for (const WriteId id : values) {
    if (id >= writes_.size() || writes_[id].key != key || writes_[id].is_delete) {
      throw Violation(key + " shows " + Name(id) + ", which was never written to it");
    }
    if (writes_[id].refused) throw Violation(Name(id) + " was refused, yet it is there");
    if (std::ranges::count(values, id) > 1) throw Violation(Name(id) + " is there twice");
    CheckReplaced(id, values, "as a sibling");
    writes_[id].shown = true;
  }
}

bool Oracle::MayBeMissing(WriteId id) const {
  const Write& write = writes_[id];
  const auto may_have_replaced = [&write, id](const Write& other) {
    const bool may_have_found =
        &other != &write && other.key == write.key && id < other.overwrites_below;
    return !other.refused && (may_have_found || other.seen.contains(id));
  };
  return !write.IsOwed() || write.is_delete ||
         (write.may_have_expired && write.may_have_expired()) ||
         std::ranges::any_of(writes_, may_have_replaced);
}

void Oracle::CheckReplaced(WriteId id, const std::vector<WriteId>& values, const char* when) const {
  for (const WriteId replaced : writes_[id].seen) {
    if (Holds(values, replaced) && !writes_[replaced].is_repeated) {
      throw Violation(Name(replaced) + " is there " + when + ", though " + Name(id) +
                      " replaced it");
    }
  }
}

void Oracle::CheckReflected(WriteId id, const std::vector<WriteId>& values,
                            const char* when) const {
  if (!Holds(values, id) && !MayBeMissing(id)) {
    throw Violation(Name(id) + " is missing " + when + ", and no writer had seen it");
  }
  if (writes_[id].IsOwed()) CheckReplaced(id, values, when);
}

void Oracle::OnRead(const Expectation& expectation, const std::vector<WriteId>& values) {
  CheckShown(expectation.key, values);
  for (const WriteId id : expectation.writes) CheckReflected(id, values, "in a quorum read");
}

void Oracle::OnConverged(const std::string& key, const std::vector<WriteId>& values) {
  CheckShown(key, values);
  for (WriteId id = 0; id < writes_.size(); ++id) {
    Write& write = writes_[id];
    if (write.key != key) continue;
    write.is_astray = false;
    write.overwrites_below = std::min(write.overwrites_below, writes_.size());
    if (!write.may_have_expired) {
      CheckReflected(id, values, "after convergence");
    } else if (write.IsOwed()) {
      CheckReplaced(id, values, "after convergence");
    }
    // What is there now is on every replica, whatever its writer was told.
    if (write.IsOwed() || Holds(values, id)) {
      write.acknowledged = true;
      write.w = replicas_;
      write.disks_lost = 0;
    }
  }
}

}  // namespace kindred::sim
