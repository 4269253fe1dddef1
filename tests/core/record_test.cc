#include "core/versions/record.h"

#include <gtest/gtest.h>

#include <map>
#include <set>

#include "core/store/record_cache.h"
#include "core/versions/siblings.h"
#include "tests/seeded_test.h"

namespace kindred {
namespace {

using RecordTest = SeededTest;

std::vector<Version> SomeVersions() {
  return {{{1, 2}, {{"a", 1}, {"b", 0}}, 0, "19.99"},
          {{300, 0}, {{"b", ~uint64_t{0}}}, 0, std::nullopt},
          {{300, 1}, {{"", 1}, {"c", 128}}, 1, "null"}};
}

TEST_F(RecordTest, ParsesToWhatWasPacked) {
  const std::vector<Version> versions = SomeVersions();
  const Record packed = Record::Pack("key", versions);
  for (const auto& parsed : {Record::Parse(packed.bytes()), Record::Parse("key", packed.body())}) {
    ASSERT_TRUE(parsed);
    EXPECT_EQ(parsed->key(), "key");
    EXPECT_EQ(parsed->digest(), packed.digest());
    EXPECT_TRUE(std::ranges::equal(parsed->versions(), versions));
  }
}

TEST_F(RecordTest, PackedVersionsAgreeWithPlainOnes) {
  const auto some_version = [this] {
    Version version{.stamp = {Below(2), Below(2)},
                    .value = OneIn(3) ? std::nullopt : std::optional("1")};
    for (const char* name : {"", "a", "ab", "b"}) {
      if (OneIn(2) || (*name == 'b' && version.vector.size() == 0))
        version.vector.Set(name, Below(3) * 100);
    }
    version.lane = static_cast<uint32_t>(Below(version.vector.size()));
    return version;
  };
  for (int round = 0; round < 5000; ++round) {
    const Version a = some_version();
    const Version b = some_version();
    const Record record_a = Record::Pack("k", {&a, 1});
    const Record record_b = Record::Pack("k", {&b, 1});
    const PackedVersion packed = record_a.first_version();
    ASSERT_EQ(packed.lane_name(), a.lane_name());
    ASSERT_EQ(packed.Get("ab"), a.vector.Get("ab"));
    ASSERT_EQ(packed.Covers(record_b.first_version()), a.vector.Covers(b.vector));
    ASSERT_EQ(packed.IsCoveredBy(b.vector), b.vector.Covers(a.vector));
    ASSERT_EQ(packed < record_b.first_version(), a < b);
    // Merge has a fast path for two single versions.
    const Record merged = Merge(record_a, record_b);
    const Relation relation = Compare(a.vector, b.vector);
    ASSERT_TRUE(relation != Relation::kBefore || merged.bytes() == record_b.bytes());
    ASSERT_TRUE(relation != Relation::kConcurrent || merged.version_count() == 2);
    ASSERT_EQ(merged.bytes(), Merge(record_b, record_a).bytes());
  }
}

TEST_F(RecordTest, FastPathsForManySiblingsAgreeWithPlainOnes) {
  const auto some_version = [this] {
    Version version;
    for (size_t left = 1 + Below(3); left > 0; --left) {
      version.vector.Set(std::to_string(Below(100)), Below(3));
    }
    return version;
  };
  for (int round = 0; round < 500; ++round) {
    Versions versions;
    VersionVector context;
    for (size_t left = Below(100); left > 0; --left) {
      context.Join(versions.emplace_back(some_version()).vector);
    }
    ASSERT_EQ(ContextOf(versions), context);
    const Version other = some_version();
    const Record record = Record::Pack("k", {&other, 1});
    ASSERT_EQ(record.first_version().IsCoveredBy(context), context.Covers(other.vector));
  }
}

TEST_F(RecordTest, IsLiveWithAnyValueAndDeletedWithOnlyTombstones) {
  const std::vector<Version> versions = SomeVersions();
  EXPECT_EQ(Record::Pack("key", versions).presence(), Presence::kLive);
  EXPECT_EQ(Record::Pack("key", {&versions[1], 1}).presence(), Presence::kDeleted);
  EXPECT_EQ(Record::Absent("key").presence(), Presence::kAbsent);
  EXPECT_EQ(Record::Absent("key").digest(), 0);
}

TEST_F(RecordTest, RefusesBytesThatAreCutShortTooLongOrOutOfOrder) {
  std::vector<Version> versions = SomeVersions();
  const std::string bytes(Record::Pack("key", versions).bytes());
  for (size_t size = 0; size < bytes.size(); ++size) {
    EXPECT_FALSE(Record::Parse(bytes.substr(0, size))) << size;
  }
  EXPECT_FALSE(Record::Parse(bytes + '\0'));
  std::swap(versions[0], versions[1]);
  EXPECT_FALSE(Record::Parse(Record::Pack("key", versions).bytes()));
}

TEST_F(RecordTest, MutatedBytesAreRefusedOrSafeToUse) {
  const std::string bytes(Record::Pack("key", SomeVersions()).bytes());
  int accepted = 0;
  for (int round = 0; round < 50'000; ++round) {
    const std::optional<Record> record = Record::Parse(Mutated(OneIn(2) ? bytes : Mutated(bytes)));
    if (!record) continue;
    ++accepted;
    const Versions versions = record->versions();
    ASSERT_TRUE(std::is_sorted(versions.begin(), versions.end()));
    for (const Version& version : versions) {
      ASSERT_LT(version.lane, version.vector.size());
      ASSERT_TRUE(std::ranges::is_sorted(version.vector.entries()));
    }
  }
  EXPECT_GT(accepted, 1000);
}

// The cache against a map of all that was ever put in it.
class RecordCacheTest : public SeededTest {
 protected:
  static constexpr size_t kKeys = 300;

  void Put() {
    const std::string key = std::to_string(Below(kKeys));
    const std::string value(Below(200), '1');
    const Version version{{random()(), 0}, {{"a", 1}}, 0, value};
    const LocalCopy* old = cache_.Find(HashedKey(key));
    if (old != nullptr && old->commit > written_ && old->commit <= writing_) {
      replaced_bytes_ += old->record.footprint();
    }
    // What is not cached may be loaded, and is clean then.
    const bool loaded = old == nullptr && OneIn(2);
    model_[key] = {Record::Pack(key, {&version, OneIn(8) ? 0U : 1U}), loaded ? 0 : ++commit_};
    cache_.Put(HashedKey(key), model_[key]);
  }

  void AdvanceWriteBack() {
    if (writing_ > written_) {
      cache_.EndWriteBack();
      written_ = writing_;
      replaced_bytes_ = 0;
      return;
    }
    std::multiset<std::string_view> expected;
    for (const auto& [key, held] : model_) {
      if (held.commit > written_) expected.insert(held.record.bytes());
    }
    std::multiset<std::string_view> given;
    for (const Record& record : cache_.BeginWriteBack(commit_)) given.insert(record.bytes());
    EXPECT_EQ(given, expected);
    writing_ = commit_;
  }

  void ShrinkAndCompare() {
    const size_t before = cache_.bytes();
    const size_t capacity = Below(2 * before);
    const bool said_versions_went = cache_.Shrink(capacity);
    bool versions_went = false;
    size_t evicted = 0;
    size_t clean = 0;
    size_t unwritten = 0;
    size_t dirty = 0;
    std::erase_if(model_, [&](const auto& entry) {
      const auto& [key, held] = entry;
      const size_t bytes = held.record.footprint();
      const LocalCopy* found = cache_.Find(HashedKey(key));
      if (found == nullptr) {
        EXPECT_LE(held.commit, written_) << "a dirty record was evicted";
        evicted += bytes;
        versions_went |= held.record.presence() != Presence::kAbsent;
        return true;
      }
      EXPECT_EQ(found->record.bytes(), held.record.bytes());
      EXPECT_EQ(found->commit, held.commit);
      (held.commit > written_ ? unwritten : clean) += bytes;
      if (held.commit > writing_) dirty += bytes;
      return false;
    });
    EXPECT_EQ(said_versions_went, versions_went);
    EXPECT_EQ(cache_.bytes(), before - evicted);
    EXPECT_EQ(cache_.dirty_bytes(), dirty);
    EXPECT_EQ(cache_.replaced_bytes(), replaced_bytes_);
    EXPECT_TRUE(cache_.bytes() <= capacity || clean <= (clean + unwritten) / 16);
    EXPECT_TRUE(before > capacity || evicted == 0);
  }

  RecordCache cache_;
  std::map<std::string, LocalCopy> model_;
  CommitNumber commit_ = 0;
  CommitNumber writing_ = 0;
  CommitNumber written_ = 0;
  size_t replaced_bytes_ = 0;
};

TEST_F(RecordCacheTest, EvictsOnlyCleanRecordsAndCountsEveryByte) {
  for (int round = 0; round < 2000 && !HasFailure(); ++round) {
    for (size_t left = Below(40); left > 0; --left) Put();
    if (OneIn(3)) AdvanceWriteBack();
    if (OneIn(50)) cache_.Shuffle(random()());
    ShrinkAndCompare();
  }
}

}  // namespace
}  // namespace kindred
