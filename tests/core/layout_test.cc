#include "core/layout/layout.h"

#include <gtest/gtest.h>

#include <algorithm>

#include "core/base/limits.h"
#include "core/layout/layout_changes.h"

namespace kindred {
namespace {

TEST(LayoutTest, SpreadsCopiesEvenlyOverAnyNumberOfMembers) {
  std::vector<std::string> ids;
  while (ids.size() < kMaxMembers) {
    ids.push_back("n" + std::to_string(ids.size()));
    for (const size_t replicas : {1, 2, 3, 5}) {
      SCOPED_TRACE(testing::Message() << ids.size() << " members, " << replicas << " replicas");
      const Layout layout = Layout::Found(ids, replicas);
      ASSERT_EQ(layout.everyone().size(), ids.size());
      ASSERT_EQ(layout.placement.size(), kPartitions);
      std::vector<size_t> shares(ids.size());
      for (const MemberSet holders : layout.placement) {
        ASSERT_EQ(holders.size(), std::min(replicas, ids.size()));
        for (const Member member : holders) ++shares.at(member);
      }
      EXPECT_LE(std::ranges::max(shares) - std::ranges::min(shares), 1);
    }
  }
}

// Takes an announced change to its end. Returns how many copies of partitions it moved.
size_t FinishChange(Layout& layout) {
  const Placement before = layout.placement;
  while (layout.phase != Phase::kStable) {
    layout = Advanced(layout);
    EXPECT_TRUE(layout.IsSound());
  }
  size_t moved = 0;
  for (size_t i = 0; i < kPartitions; ++i) moved += (layout.placement[i] - before[i]).size();
  return moved;
}

size_t ShareOf(const Layout& layout, const std::string& id) {
  const auto has_it = [member = *layout.Find(id)](MemberSet replicas) {
    return replicas.Has(member);
  };
  return static_cast<size_t>(std::ranges::count_if(layout.placement, has_it));
}

void ExpectEven(const Layout& layout) {
  const size_t size = layout.everyone().size();
  ASSERT_EQ(layout.copies(), std::min<size_t>(layout.replicas, size));
  for (const Member member : layout.everyone()) {
    EXPECT_LE(ShareOf(layout, layout.members[member]) * size * 10,
              kPartitions * layout.copies() * 11);
  }
}

TEST(LayoutTest, GrowingTo64AndShrinkingAgainStaysEvenAndMovesLittle) {
  for (const size_t replicas : {1, 2, 3, 5}) {
    Layout layout = Layout::Found({"n1"}, replicas);
    for (size_t size = 2; size <= kMaxMembers; ++size) {
      SCOPED_TRACE(testing::Message() << "growing to " << size << ", " << replicas << " replicas");
      const std::string id = "n" + std::to_string(size);
      layout = *WithJoining(layout, id);
      const size_t moved = FinishChange(layout);
      EXPECT_EQ(moved, ShareOf(layout, id));
      ExpectEven(layout);
    }
    EXPECT_FALSE(WithJoining(layout, "n65"));
    for (size_t step = 1; step < kMaxMembers; ++step) {
      const std::string id = "n" + std::to_string(step * 27 % kMaxMembers + 1);
      SCOPED_TRACE(testing::Message() << id << " leaves, " << replicas << " replicas");
      const size_t share = ShareOf(layout, id);
      layout = *WithLeaving(layout, id);
      EXPECT_LE(FinishChange(layout) * 10, share * 12);
      EXPECT_FALSE(layout.Find(id));
      ExpectEven(layout);
    }
  }
}

TEST(LayoutTest, PartsThatDoNotFitAreUnsound) {
  const Layout sound = Layout::Found({"a", "b", "c"}, 2);
  std::vector<Layout> broken(6, sound);
  broken[0].placement.pop_back();
  broken[1].placement[7] = MemberSet::FromBits(0b1001);
  broken[2].members[1] = "a";
  broken[3].phase = Phase::kCopying;
  broken[4].renewed_in.clear();
  broken[5].leaving = MemberSet::Of(5);
  EXPECT_TRUE(sound.IsSound());
  for (const Layout& layout : broken) EXPECT_FALSE(layout.IsSound()) << &layout - broken.data();
}

TEST(LayoutTest, FoundersAgreeWhateverTheOrderOfTheirLists) {
  EXPECT_TRUE(Layout::Found({"c", "a", "d", "b"}, 3) == Layout::Found({"b", "d", "c", "a"}, 3));
}

}  // namespace
}  // namespace kindred
