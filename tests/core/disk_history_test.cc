#include "core/identity/disk_history.h"

#include <gtest/gtest.h>

#include <vector>

namespace kindred {
namespace {

// Disk 7 made commits 1 to 10 in run 100, and 11 to 20 in run 200. It is now in run 300.
class Recollecting : public testing::Test {
 protected:
  Recollection Of(CommitPosition position, const std::vector<uint64_t>& former_disks = {}) const {
    return Recollect(history_, position, former_disks);
  }

  DiskHistory history_{.disk = 7, .runs = {{100, 0}, {200, 10}, {300, 20}}, .earlier_disks = {5}};
};

TEST_F(Recollecting, APeerThatRemembersNothingAccusesNobody) {
  EXPECT_EQ(Of({}), Recollection::kHeld);
}

TEST_F(Recollecting, AnEarlierRunIsHeldUpToItsLastCommit) {
  EXPECT_EQ(Of({7, 200, 20}), Recollection::kHeld);
  EXPECT_EQ(Of({7, 200, 21}), Recollection::kLost);
}

TEST_F(Recollecting, ThePresentRunIsHeld) { EXPECT_EQ(Of({7, 300, 25}), Recollection::kHeld); }

TEST_F(Recollecting, ARunThatTheCopyNeverSawIsLostThoughItsCommitNumberWasReached) {
  EXPECT_EQ(Of({7, 999, 15}), Recollection::kLost);
}

TEST_F(Recollecting, ARunOlderThanAllThatAreListedIsHeld) {
  history_.runs.erase(history_.runs.begin());
  EXPECT_EQ(Of({7, 100, 10}), Recollection::kHeld);
  EXPECT_EQ(Of({7, 100, 11}), Recollection::kLost);
}

TEST_F(Recollecting, AKnownPredecessorIsNoLoss) {
  EXPECT_EQ(Of({5, 1, 1000}), Recollection::kReplacedDisk);
}

TEST_F(Recollecting, OnlyADirectoryThatHasNotMetEveryoneCanHaveAnUnknownPredecessor) {
  EXPECT_EQ(Of({9, 1, 1}), Recollection::kLost);
  history_.unmet = MemberSet::Of(2);
  EXPECT_EQ(Of({9, 1, 1}), Recollection::kUnknownDisk);
}

TEST_F(Recollecting, ADirectoryThatThePeerSawReplacedIsAnOldCopy) {
  history_.unmet = MemberSet::Of(2);
  EXPECT_EQ(Of({9, 1, 1}, {7}), Recollection::kLost);
  EXPECT_EQ(Of({5, 1, 1}, {7}), Recollection::kLost);
}

}  // namespace
}  // namespace kindred
