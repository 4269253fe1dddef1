#include "core/layout.h"

#include <gtest/gtest.h>

#include <algorithm>

#include "core/limits.h"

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
      EXPECT_LE(std::ranges::max(shares) - std::ranges::min(shares), replicas);
    }
  }
}

TEST(LayoutTest, FoundersAgreeWhateverTheOrderOfTheirLists) {
  EXPECT_TRUE(Layout::Found({"c", "a", "d", "b"}, 3) == Layout::Found({"b", "d", "c", "a"}, 3));
}

}  // namespace
}  // namespace kindred
