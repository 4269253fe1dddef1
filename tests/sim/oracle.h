#pragma once

#include <cstdint>
#include <functional>
#include <set>
#include <stdexcept>
#include <string>
#include <vector>

namespace kindred::sim {

struct Violation : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// Judges a history against the guarantees. It knows nothing of vectors: only which writes each
// writer had been shown, and what clients were told. Each check throws a Violation.
class Oracle {
 public:
  using WriteId = size_t;
  using Writes = std::set<WriteId>;

  // What a read that begins now is bound to reflect.
  struct Expectation {
    std::string key;
    Writes writes;
  };

  // Each key has `replicas` copies.
  explicit Oracle(size_t replicas) : replicas_(replicas) {}

  // The write's value is its id.
  WriteId OnWriteSent(const std::string& key, bool is_delete, size_t w, Writes seen);
  void OnAcknowledged(WriteId id);
  // With an error that promises that nothing was written.
  void OnRefused(WriteId id);

  // It is retried or restored, and so may come back after it was replaced.
  void OnRepeated(WriteId id) { writes_[id].is_repeated = true; }
  // A wiped founder takes it under the first layout, so it may be on no replica until a healing.
  void OnSentAstray(WriteId id) { writes_[id].is_astray = true; }
  // `may_have_expired` says whether any node's clock can have passed its deadline.
  void OnTtl(WriteId id, std::function<bool()> may_have_expired);
  // It replaces whatever a read finds, at some moment before it is acknowledged.
  void OnOverwriteSent(WriteId id) { writes_[id].overwrites_below = kUnbounded; }
  // These follow OnAcknowledged, with the expectation of a read sent together with the write.
  void OnOverwritten(WriteId id, const Expectation& expectation);
  void OnFoundUnchanged(WriteId id, const Expectation& expectation) const;

  Expectation OnReadSent(const std::string& key, size_t r) const;
  void OnRead(const Expectation& expectation, const std::vector<WriteId>& values);

  // A disk that holds the keys for which `holds` is true forgot some or all of its past.
  void OnDiskLost(const std::function<bool(const std::string&)>& holds);

  // Every replica holds exactly `values`, those with a TTL aside, and no request is under way.
  void OnConverged(const std::string& key, const std::vector<WriteId>& values);

 private:
  static constexpr WriteId kUnbounded = ~WriteId{0};

  struct Write {
    std::string key;
    bool is_delete = false;
    size_t w = 0;
    Writes seen;
    bool acknowledged = false;
    bool refused = false;
    bool shown = false;
    size_t disks_lost = 0;  // Since it was sent, or last known to be on every replica.
    bool is_repeated = false;
    bool is_astray = false;
    WriteId overwrites_below = 0;
    std::function<bool()> may_have_expired;  // Empty without a TTL.

    // It must be there, unless it was replaced.
    bool IsOwed() const { return (acknowledged && disks_lost < w) || (shown && disks_lost == 0); }
  };

  void CheckShown(const std::string& key, const std::vector<WriteId>& values);
  bool MayBeMissing(WriteId id) const;
  void CheckReplaced(WriteId id, const std::vector<WriteId>& values, const char* when) const;
  void CheckReflected(WriteId id, const std::vector<WriteId>& values, const char* when) const;

  size_t replicas_;
  std::vector<Write> writes_;
};

}  // namespace kindred::sim
