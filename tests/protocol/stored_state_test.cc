#include "protocol/formats/stored_state.h"

#include <gtest/gtest.h>

#include "protocol/formats/stored_format.h"
#include "tests/protocol/hex.h"

namespace kindred::protocol {
namespace {

// The bytes of format 1 here are what the encoder of the first release wrote. They never change.
constexpr std::string_view kEntry1 =
    "ff4b4a3100000069160037561b66b3b35a9a29ee"      // The header.
    "05"                                            // The commit's number.
    "010102030405"                                  // Totals.
    "0101016e06"                                    // Vector.
    "010102010103040105010607080200"                // Disk history.
    "0101020101610301040201050607080109"            // Layout.
    "010101610162010203040506010701"                // Peer histories.
    "01010102010001020101610301040201050607080109"  // Proposal.
    "010d016b01010102010161030001374d"              // Records.
    "02016901016a00"                                // Index.
    "31";
constexpr std::string_view kCheckpoint1 =
    "05"
    "0102030405"
    "01016e06"
    "0102010103040105010607080200"
    "01020101610301040201050607080109"
    "0101610162010203040506010701"
    "010102010001020101610301040201050607080109";

NodeState GoldenState() {
  const auto set = MemberSet::FromBits;
  const Layout layout{.number = 1,
                      .replicas = 2,
                      .members = {"a"},
                      .seated = set(3),
                      .placement = {set(4)},
                      .phase = Phase::kCopying,
                      .joint_placement = {set(5)},
                      .joining = set(6),
                      .leaving = set(7),
                      .removed = set(8),
                      .renewed_in = {9}};
  NodeState state;
  state.totals.Edit() = {.hlc = {1, 2}, .floor = 3, .keys = 4, .tombstones = 5};
  state.vector.Edit() = {{"n", 6}};
  state.disk_history.Edit() = {.disk = 1,
                               .incarnation = 2,
                               .stopped_cleanly = true,
                               .runs = {{.id = 3, .began_after = 4}},
                               .earlier_disks = {5},
                               .founding_disks = {6},
                               .unmet = set(7),
                               .behind = set(8),
                               .unowned_keys = UnownedKeys::kUnconfirmed,
                               .has_left = false,
                               .cluster_version = 2};
  state.layout.Edit() = layout;
  state.peer_histories.Edit() = {{.address = "a",
                                  .advertised = "b",
                                  .last_seen = {1, 2, 3},
                                  .last_purge = {4, 5, 6},
                                  .former_disks = {7},
                                  .unowned_keys = UnownedKeys::kConfirmed}};
  state.proposal.Edit() = Proposal{.id = 1, .proposer = 2, .is_advance = true, .layout = layout};
  return state;
}

std::string GoldenEntry(FormatVersion format) {
  const Version version{{1, 2}, {{"a", 3}}, 0, "7"};
  const Commit commit{.number = 5,
                      .sync = true,
                      .state = GoldenState(),
                      .records = {{Record::Pack("k", {&version, 1}), 77}},
                      .index = {{"i", true}, {"j", false}}};
  std::string entry;
  AppendJournalEntry(commit, /*synced=*/3, entry, format);
  return entry;
}

std::string GoldenCheckpoint(FormatVersion format) {
  WriteBack write_back{.through = 5, .state = GoldenState()};
  write_back.tree.Update(0, 9);
  write_back.tree.Update(kBuckets - 1, 300);
  return EncodeCheckpoint(write_back, format);
}

TEST(StoredStateTest, JournalEntryOfFormat1HasItsGoldenBytes) {
  EXPECT_EQ(Hex(GoldenEntry(1)), kEntry1);
  const JournalEntry entry = ReadJournalEntry(FromHex(kEntry1), 0);
  ASSERT_EQ(entry.kind, JournalEntry::Kind::kWhole);
  EXPECT_EQ(entry.commit.state.disk_history->cluster_version, kOldestProtocol);
  std::string again;
  AppendJournalEntry(entry.commit, entry.synced, again, entry.format);
  EXPECT_EQ(Hex(again), kEntry1);
}

TEST(StoredStateTest, CheckpointOfFormat1HasItsGoldenBytes) {
  const std::string golden =
      FromHex(kCheckpoint1) + FromHex("09") + std::string(kBuckets - 2, '\0') + FromHex("ac02");
  EXPECT_TRUE(GoldenCheckpoint(1) == golden);
  const Recovered read = DecodeCheckpoint(golden).value();
  EXPECT_EQ(read.state.disk_history->cluster_version, kOldestProtocol);
  EXPECT_TRUE(EncodeCheckpoint({read.last_commit, read.state, read.tree}, 1) == golden);
}

TEST(StoredStateTest, Format2SaysSoAndKeepsItsNewFields) {
  EXPECT_TRUE(GoldenEntry(2).starts_with("\xffKJ2"));
  const JournalEntry entry = ReadJournalEntry(GoldenEntry(2), 0);
  EXPECT_EQ(entry.synced, 3);
  EXPECT_EQ(entry.commit.state.disk_history->cluster_version, 2);

  EXPECT_EQ(Hex(GoldenCheckpoint(2).substr(0, 4)), "80000205");
  EXPECT_EQ(DecodeCheckpoint(GoldenCheckpoint(2)).value().state.disk_history->cluster_version, 2);
}

TEST(StoredStateTest, NewerFormatIsNotTakenForDamage) {
  const JournalEntry entry = ReadJournalEntry(GoldenEntry(kDirectoryFormat + 1), 0);
  EXPECT_EQ(entry.kind, JournalEntry::Kind::kNewer);
  EXPECT_EQ(entry.format, kDirectoryFormat + 1);

  const std::string checkpoint = GoldenCheckpoint(kDirectoryFormat + 1);
  EXPECT_EQ(FormatOfCheckpoint(checkpoint), kDirectoryFormat + 1);
  EXPECT_FALSE(DecodeCheckpoint(checkpoint));
}

}  // namespace
}  // namespace kindred::protocol
