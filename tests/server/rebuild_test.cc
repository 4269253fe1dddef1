// Finding damage in the database, and writing it anew.

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <spdlog/fmt/fmt.h>

#include <algorithm>

#include "tests/server/stored_node.h"

namespace kindred::server {
namespace {

class RebuildTest : public testing::Test {
 protected:
  static constexpr int kStoredKeys = 60;

  static std::string StoredKey(int number) { return fmt::format("key{:03}", number); }

  // Two tables. The second replaces key010, and has purged key020.
  RebuildTest() {
    FaultyEnv env;
    const NodeOptions options{.tombstone_grace = Duration(1)};
    {
      StoredNode node(env, options);
      for (int i = 0; i < kStoredKeys; ++i) Write(node, i, "first");
      node.Stop();
    }
    StoredNode node(env, options);
    Write(node, 10, "second");
    node.Run(WriteRequest{.key = StoredKey(20), .is_delete = true, .overwrite = true});
    for (int i = 0; i < 10; ++i) node.Advance(Duration(1000));
    EXPECT_EQ(node.node().counters().purges, 1);
    for (int i = 0; i < kStoredKeys; ++i) records_.push_back(node.Read(StoredKey(i)));
    node.Stop();
    image_ = ReadImage(env.root());
  }

  static void Write(StoredNode& node, int number, const std::string& age) {
    const std::string key = StoredKey(number);
    const std::string value = fmt::format(R"("{} of {}{:>1000}")", age, key, "");
    node.Run(WriteRequest{.key = key, .overwrite = true, .value = value});
  }

  void Spoil(const std::string& text) {
    size_t spoilt = 0;
    for (auto& [name, bytes] : image_) {
      const size_t at = name.ends_with(".sst") ? bytes->find(text) : std::string::npos;
      if (at == std::string::npos) continue;
      (*bytes)[at] ^= 1;
      ++spoilt;
    }
    ASSERT_EQ(spoilt, 1);
  }

  static size_t CountDamagedFiles(Storage& storage) {
    size_t damaged = 0;
    for (VerifiedFile file = *storage.Verify(""); !file.name.empty();
         file = *storage.Verify(file.name)) {
      damaged += file.damage ? 1 : 0;
    }
    return damaged;
  }

  void ExpectWhole(Storage& storage) {
    EXPECT_EQ(CountDamagedFiles(storage), 0);
    for (const Record& record : records_) {
      const Result<Record> loaded = storage.Load(record.key());
      ASSERT_TRUE(loaded) << loaded.error().text;
      EXPECT_EQ(loaded->bytes(), record.bytes());
    }
    EXPECT_EQ(storage.List({.prefixes = {"b"}, .limit = 1000})->size(), kStoredKeys - 1);
  }

  Image image_;
  std::vector<Record> records_;
};

TEST_F(RebuildTest, TakesCopiesOfJustTheKeysThatCannotBeRead) {
  Spoil("first of key011");
  FaultyEnv env(image_);
  const auto storage = std::move(OpenIn(env)->storage);
  EXPECT_EQ(CountDamagedFiles(*storage), 1);
  const std::vector<std::string> lost = storage->Rebuild({})->keys;
  EXPECT_THAT(lost, testing::AllOf(testing::Contains("key011"), testing::SizeIs(testing::Le(4)),
                                   testing::Not(testing::Contains("key010"))));
  EXPECT_EQ(ReadImage(env.root()).count("data/db/rebuilding"), 0);

  std::vector<Record> copies = records_;
  std::erase_if(copies,
                [&](const Record& copy) { return std::ranges::count(lost, copy.key()) == 0; });
  EXPECT_TRUE(storage->Rebuild(copies)->empty());
  ExpectWhole(*storage);
}

TEST_F(RebuildTest, BringsBackNeitherAnOlderRecordNorAPurgedKey) {
  Spoil("second of key010");
  FaultyEnv env(image_);
  const auto storage = std::move(OpenIn(env)->storage);
  EXPECT_FALSE(storage->Rebuild({})->empty());
  EXPECT_TRUE(storage->Rebuild(records_)->empty());
  ExpectWhole(*storage);
}

TEST_F(RebuildTest, ChangesNothingIfACopyDiffers) {
  Spoil("first of key030");
  FaultyEnv env(image_);
  const auto storage = std::move(OpenIn(env)->storage);
  records_[30] = Record::Absent("key030");
  const Image before = ReadImage(env.root());
  EXPECT_THAT(storage->Rebuild(records_)->buckets,
              testing::ElementsAre(HashedKey("key030").bucket()));
  EXPECT_TRUE(ReadImage(env.root()) == before);
}

TEST_F(RebuildTest, NamesTheBucketsOfKeysThatAreLostWithTheirNamesAndMakesTheIndexAnew) {
  for (auto& [name, bytes] : image_) {
    if (name.ends_with(".sst") && bytes->find("first of") != std::string::npos) (*bytes)[20] ^= 1;
  }
  FaultyEnv env(image_);
  const auto storage = std::move(OpenIn(env)->storage);
  EXPECT_FALSE(storage->List({.prefixes = {"b"}, .limit = 1000}));
  EXPECT_THAT(storage->Rebuild({})->buckets, testing::Contains(HashedKey("key000").bucket()));
  EXPECT_TRUE(storage->Rebuild(records_)->empty());
  ExpectWhole(*storage);
}

TEST_F(RebuildTest, APowerCutAtAnyStepLeavesTheOldDatabaseOrTheNew) {
  Spoil("first of key030");
  std::set<Image> images;
  {
    FaultyEnv env(image_);
    const auto storage = std::move(OpenIn(env)->storage);
    env.SetHook([&](std::string_view call, const std::string& /*path*/) {
      for (const Cut cut : {Cut::kLosesAll, Cut::kLosesEntries, Cut::kTears}) {
        if (call != "read" && call != "append") images.insert(env.ImageAfter(cut));
      }
      return rocksdb::Status::OK();
    });
    EXPECT_TRUE(storage->Rebuild(records_)->empty());
    env.SetHook({});
  }
  for (const char* folder : {"data/db/rebuilding", "data/db/rebuilt", "data/db/arriving"}) {
    EXPECT_TRUE(
        std::ranges::any_of(images, [&](const Image& each) { return each.contains(folder); }));
  }
  for (const Image& image : images) {
    FaultyEnv env(image);
    const Result<OpenedStorage> opened = OpenIn(env);
    ASSERT_TRUE(opened) << opened.error().text;
    EXPECT_TRUE(CountDamagedFiles(*opened->storage) == 0 || opened->storage->Rebuild(records_));
    ExpectWhole(*opened->storage);
  }
}

TEST_F(RebuildTest, AnyOneFailedCallLosesNothingAndLaterWritesStay) {
  Spoil("first of key030");
  for (int failing = 0, calls = 1; failing <= calls; ++failing) {
    FaultyEnv env(image_);
    {
      StoredNode node(env, {});
      node.Advance(Duration(1));
      calls = 0;
      env.SetHook([&](std::string_view call, const std::string& /*path*/) {
        const bool fails = call != "read" && calls++ == failing;
        return fails ? rocksdb::Status::IOError("injected") : rocksdb::Status::OK();
      });
      std::ignore = node.storage().Rebuild(records_);
      env.SetHook({});
      node.Run(HlcTickRequest{});
      node.Stop();
    }
    const Result<OpenedStorage> opened = OpenIn(env);
    ASSERT_TRUE(opened) << "call " << failing << ": " << opened.error().text;
    EXPECT_TRUE(CountDamagedFiles(*opened->storage) == 0 || opened->storage->Rebuild(records_));
    ExpectWhole(*opened->storage);
  }
}

}  // namespace
}  // namespace kindred::server
