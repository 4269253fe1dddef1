#include "core/store/watched_disk.h"

#include <algorithm>
#include <array>
#include <utility>

namespace kindred {
namespace {

constexpr size_t kAppendsTimed = 9;
constexpr Duration kTimeToForgetAppends{10'000};

}  // namespace

Duration WatchedDisk::LongestWait() const {
  return under_way_.empty() ? Duration(0) : env_.now.steady - *under_way_.begin();
}

std::optional<Duration> WatchedDisk::TypicalAppendTime() const {
  if (appends_.size() < kAppendsTimed ||
      env_.now.steady >= appends_.front().ended + kTimeToForgetAppends) {
    return std::nullopt;
  }
  std::array<Duration, kAppendsTimed> times{};
  std::ranges::transform(appends_, times.begin(), &TimedAppend::took);
  std::ranges::sort(times);
  return times[kAppendsTimed / 2];
}

void WatchedDisk::Append(std::shared_ptr<const Commit> commit, Finished finished) {
  disk_.Append(std::move(commit), [this, began = under_way_.insert(env_.now.steady),
                                   finished = std::move(finished)](std::optional<Error> error) {
    if (appends_.size() == kAppendsTimed) appends_.pop_front();
    appends_.push_back({env_.now.steady, env_.now.steady - *began});
    under_way_.erase(began);
    finished(std::move(error));
  });
}

void WatchedDisk::Load(std::vector<std::string> keys, Loaded loaded) {
  disk_.Load(std::move(keys), [this, began = under_way_.insert(env_.now.steady),
                               loaded = std::move(loaded)](std::vector<Result<Record>> records) {
    under_way_.erase(began);
    for (const Result<Record>& record : records) NoteRead(static_cast<bool>(record));
    loaded(std::move(records));
  });
}

void WatchedDisk::List(IndexQuery query, Listed listed) {
  disk_.List(std::move(query),
             [this, listed = std::move(listed)](Result<std::vector<std::string>> names) {
               NoteRead(static_cast<bool>(names));
               listed(std::move(names));
             });
}

void WatchedDisk::Scan(KeyRange range, Scanned scanned) {
  disk_.Scan(std::move(range), [this, scanned = std::move(scanned)](Result<Listing> listing) {
    NoteRead(static_cast<bool>(listing));
    scanned(std::move(listing));
  });
}

void WatchedDisk::Rebuild(std::vector<Record> copies, Rebuilt rebuilt) {
  disk_.Rebuild(std::move(copies), [this, rebuilt = std::move(rebuilt)](Result<Lacking> lacking) {
    if (lacking && lacking->empty()) read_failed_at_.reset();
    rebuilt(std::move(lacking));
  });
}

void WatchedDisk::NoteRead(bool succeeded) {
  if (!succeeded) read_failed_at_ = env_.now.steady;
}

}  // namespace kindred
