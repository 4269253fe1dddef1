#pragma once

#include <deque>
#include <optional>
#include <set>

#include "core/state/environment.h"
#include "core/store/disk.h"

namespace kindred {

// Passes calls on to a Disk, and notes how long they take and whether reads fail.
class WatchedDisk final : public Disk {
 public:
  WatchedDisk(const Environment& env, Disk& disk) : env_(env), disk_(disk) {}

  // How long the oldest append or load has been under way. The other calls may take long by right.
  Duration LongestWait() const;
  // The median of the latest appends. Nothing if there were too few lately to tell.
  std::optional<Duration> TypicalAppendTime() const;
  bool HasFailedToReadWithin(Duration time) const {
    return read_failed_at_ && env_.now.steady < *read_failed_at_ + time;
  }
  // As the last scrub found.
  bool is_damaged() const { return is_damaged_; }
  void SetDamaged(bool is_damaged) { is_damaged_ = is_damaged; }

  void Append(std::shared_ptr<const Commit> commit, Finished finished) override;
  void Store(std::shared_ptr<WriteBack> write_back, Finished finished) override {
    disk_.Store(std::move(write_back), std::move(finished));
  }
  void Load(std::vector<std::string> keys, Loaded loaded) override;
  void List(IndexQuery query, Listed listed) override;
  void Scan(KeyRange range, Scanned scanned) override;
  void Verify(std::string previous, Verified verified) override {
    disk_.Verify(std::move(previous), std::move(verified));
  }
  void Rebuild(std::vector<Record> copies, Rebuilt rebuilt) override;

 private:
  struct TimedAppend {
    SteadyTime ended;
    Duration took;
  };

  void NoteRead(bool succeeded);

  const Environment& env_;
  Disk& disk_;
  std::multiset<SteadyTime> under_way_;  // When each began.
  std::deque<TimedAppend> appends_;      // The latest, oldest first.
  std::optional<SteadyTime> read_failed_at_;
  bool is_damaged_ = false;
};

}  // namespace kindred
