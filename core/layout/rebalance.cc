#include "core/layout/rebalance.h"

#include <algorithm>
#include <array>
#include <optional>

#include "core/base/check.h"
#include "core/base/limits.h"

namespace kindred {
namespace {

// Odd, so that it visits every partition, and large, so that those that move are scattered.
constexpr size_t kStride = 397;

class Balancer {
 public:
  Balancer(const Placement& before, MemberSet members)
      : before_(before), members_(members), placement_(before) {
    for (MemberSet& replicas : placement_) {
      replicas = replicas & members;
      for (const Member member : replicas) ++loads_[member];
    }
  }

  void Fill(size_t copies) {
    for (MemberSet& replicas : placement_) {
      while (replicas.size() < copies) Add(replicas, Lightest(members_ - replicas));
    }
  }

  void Level() {
    for (;;) {
      const Member from = Heaviest();
      const Member to = Lightest(members_);
      if (loads_[from] <= loads_[to] + 1) return;
      MemberSet& replicas = placement_[ChoosePartition(from, to)];
      replicas.Remove(from);
      --loads_[from];
      Add(replicas, to);
    }
  }

  const Placement& placement() const { return placement_; }

 private:
  void Add(MemberSet& replicas, Member member) {
    replicas.Add(member);
    ++loads_[member];
  }

  Member Lightest(MemberSet candidates) const {
    Member lightest = *candidates.begin();
    for (const Member member : candidates) {
      if (loads_[member] < loads_[lightest]) lightest = member;
    }
    return lightest;
  }

  Member Heaviest() const {
    return static_cast<Member>(std::ranges::max_element(loads_) - loads_.begin());
  }

  // Best is a copy that has to move anyway, since that costs nothing more.
  size_t ChoosePartition(Member from, Member to) {
    std::optional<size_t> chosen;
    for (size_t step = 1; step <= kPartitions; ++step) {
      const size_t partition = (cursor_ + step * kStride) % kPartitions;
      if (!placement_[partition].Has(from) || placement_[partition].Has(to)) continue;
      if (!before_[partition].Has(from)) return partition;
      chosen = chosen.value_or(partition);
    }
    Check(chosen.has_value(), "a member with more partitions has one that the other lacks");
    return cursor_ = *chosen;
  }

  const Placement& before_;
  MemberSet members_;
  Placement placement_;
  std::array<size_t, kMaxMembers> loads_{};
  size_t cursor_ = 0;
};

}  // namespace

Placement Rebalance(const Placement& before, MemberSet members, size_t replicas) {
  Check(!members.empty(), "some member stays");
  Balancer balancer(before, members);
  balancer.Fill(std::min(replicas, members.size()));
  balancer.Level();
  return balancer.placement();
}

}  // namespace kindred
