#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <spdlog/spdlog.h>

#include <random>

#include "core/store/index.h"
#include "core/versions/siblings.h"
#include "tests/server/stored_node.h"

namespace kindred::server {
namespace {

using rocksdb::Status;
using testing::Contains;

constexpr int kKeys = 10;
constexpr std::array kCuts{Cut::kLosesAll, Cut::kLosesEntries, Cut::kTears};

std::string KeyOf(size_t number) { return "key" + std::to_string(number); }

// What the replies so far oblige the node to.
struct Promises {
  // What each key may hold: more than one thing while the fate of a write is unknown.
  std::map<std::string, std::set<Values>> keys;
  Stamp hlc;
  uint64_t counter = 0;
};

// Makes random requests and keeps account of the replies.
class Client {
 public:
  explicit Client(uint64_t seed) : random_(seed) {
    for (int key = 0; key < kKeys; ++key) promises_.keys[KeyOf(key)] = {Values()};
  }

  // May be called on any thread.
  Promises promises() const {
    const std::scoped_lock lock(mutex_);
    return promises_;
  }

  void Work(StoredNode& node, int requests) {
    for (int i = 0; i < requests; ++i) {
      Change(node, KeyOf(random_() % kKeys));
      if (i % 4 == 1) TickClocks(node);
      if (i % 3 == 2) node.Advance(Duration(600));
    }
  }

  // A delete, an overwrite or a new sibling. Returns whether it was acknowledged.
  bool Change(StoredNode& node, const std::string& key) {
    const Reply read = node.Run(ReadRequest{key});
    const auto* record = std::get_if<Record>(&read);
    if (record == nullptr) return false;
    EXPECT_THAT(promises().keys[key], Contains(ValuesOf(*record))) << key;

    const uint64_t kind = random_() % 4;
    WriteRequest write{.key = key, .is_delete = kind == 0};
    if (kind != 1) write.context = ContextOf(record->versions());
    Values after = kind == 1 ? ValuesOf(*record) : Values();
    if (!write.is_delete) after.insert(write.value = std::to_string(random_()));

    Promise(key, {ValuesOf(*record), after});
    const Reply reply = node.Run(write);
    const auto* error = std::get_if<Error>(&reply);
    if (error == nullptr) Promise(key, {after});
    if (error != nullptr && error->code == ErrorCode::kUnavailable) {
      Promise(key, {ValuesOf(*record)});
    }
    return error == nullptr;
  }

 private:
  void Promise(const std::string& key, std::set<Values> allowed) {
    const std::scoped_lock lock(mutex_);
    promises_.keys[key] = std::move(allowed);
  }

  void TickClocks(StoredNode& node) {
    const std::vector<Reply> replies = node.RunAll({HlcTickRequest{}, VectorTickRequest{}});
    const std::scoped_lock lock(mutex_);
    if (const auto* stamp = std::get_if<Stamp>(&replies.front())) promises_.hlc = *stamp;
    if (const auto* vector = std::get_if<NodeVector>(&replies.back())) {
      promises_.counter = vector->front().counter;
    }
  }

  std::mt19937_64 random_;
  mutable std::mutex mutex_;
  Promises promises_;
};

// A deleted key that neither sweep would find stays for ever.
bool AwaitsPurge(const std::vector<std::string>& names, const std::string& key) {
  return std::ranges::any_of(names, [&key](const std::string& name) {
    return name == index::Unconfirmed(key) ||
           (name.starts_with(index::kConfirmedPrefix) && index::Confirmed::Parse(name).key == key);
  });
}

// Starts a node on `image`, with a wall clock that has gone back to 1970.
void ExpectKept(const Image& image, const Promises& promises) {
  FaultyEnv env(image);
  Result<OpenedStorage> opened = OpenIn(env);
  ASSERT_TRUE(opened) << opened.error().text;
  const HashTree stored_tree = opened->recovered.tree;
  StoredNode node(std::move(*opened), {}, WallTime());
  const std::vector<std::string> names = *node.storage().List({{"b", "c", "p"}, "", 1000});

  HashTree tree;
  std::map<Presence, uint64_t> counts;
  for (const auto& [key, allowed] : promises.keys) {
    const Record record = node.Read(key);
    EXPECT_THAT(allowed, Contains(ValuesOf(record))) << key;
    tree.Update(HashedKey(key).bucket(), record.digest());
    ++counts[record.presence()];
    EXPECT_EQ(std::ranges::count(names, index::InBucket(HashedKey(key))),
              record.presence() == Presence::kAbsent ? 0 : 1);
    EXPECT_TRUE(record.presence() != Presence::kDeleted || AwaitsPurge(names, key)) << key;
  }
  EXPECT_TRUE(tree == stored_tree);
  EXPECT_EQ(node.node().GetStatus().keys, counts[Presence::kLive]);
  EXPECT_EQ(node.node().GetStatus().tombstones, counts[Presence::kDeleted]);
  EXPECT_TRUE(std::get<Stamp>(node.Run(HlcTickRequest{})) > promises.hlc);
  EXPECT_GT(std::get<NodeVector>(node.Run(VectorTickRequest{})).front().counter, promises.counter);
}

// Collects what a power cut before each file-system call would leave, to try each afterwards.
class PowerCuts {
 public:
  PowerCuts(FaultyEnv& env, const Client& client) : env_(env), client_(client) {
    env.SetHook([this](std::string_view call, const std::string& path) {
      if (call != "read") Take(std::string(call) + " " + path);
      return Status::OK();
    });
  }

  void ExpectAllSurvived() {
    env_.SetHook({});
    Take("the end");
    for (const auto& [image, moment] : moments_) {
      SCOPED_TRACE(moment.description);
      ExpectKept(image, moment.promises);
      if (testing::Test::HasFailure()) return;
    }
    std::cout << "tried " << moments_.size() << " different disks from " << steps_ << " steps\n";
  }

 private:
  struct Moment {
    std::string description;
    Promises promises;
  };

  // Of the moments that leave one image, the last has promised the most.
  void Take(const std::string& step) {
    ++steps_;
    for (const Cut cut : kCuts) {
      moments_[env_.ImageAfter(cut)] = {
          fmt::format("cut {} before step {}: {}", static_cast<int>(cut), steps_, step),
          client_.promises()};
    }
  }

  FaultyEnv& env_;
  const Client& client_;
  size_t steps_ = 0;
  std::map<Image, Moment> moments_;
};

class CrashTest : public testing::Test {
 protected:
  // Fixed, because the tests insist that the rarer paths are reached.
  static constexpr uint64_t kSeed = 3;

  CrashTest() { spdlog::set_level(spdlog::level::off); }

  testing::ScopedTrace seed_{__FILE__, __LINE__, "seed " + std::to_string(kSeed)};
  Client client_{kSeed};
};

TEST_F(CrashTest, PowerCutAtAnyStepFromSetUpToCleanStopLosesNothing) {
  FaultyEnv env;
  PowerCuts cuts(env, client_);
  {
    StoredNode node(env);
    client_.Work(node, 24);
    node.Stop();
    EXPECT_GE(node.node().counters().write_backs, 4);
    EXPECT_GT(node.node().counters().loads, 0);
    EXPECT_GT(node.node().counters().purges, 0);
    EXPECT_FALSE(ReadImage(env.root()).contains("data/journal/00000002.log"));
  }
  cuts.ExpectAllSurvived();
}

TEST_F(CrashTest, PowerCutAtAnyStepOfRecoveryLosesNothing) {
  Image torn;
  {
    FaultyEnv env;
    StoredNode node(env);
    client_.Work(node, 7);
    env.SetHook([&](std::string_view call, const std::string& path) {
      if (call == "sync" && path.ends_with(".log")) torn = env.ImageAfter(Cut::kTears);
      return Status::OK();
    });
    node.Run(HlcTickRequest{});
    env.SetHook({});
  }
  ASSERT_FALSE(torn.empty());

  FaultyEnv env(torn);
  PowerCuts cuts(env, client_);
  {
    StoredNode node(env);
    client_.Work(node, 3);
  }
  cuts.ExpectAllSurvived();
}

TEST_F(CrashTest, PowerCutWhileTheJournalOverwritesItsPreallocationLosesNothing) {
  FaultyEnv env;
  StoredNode node(std::move(*OpenDurableStorage(env.root() / "data", "n1", &env)), {});
  const auto journal = [&env] { return *ReadImage(env.root()).at("data/journal/00000001.log"); };
  for (int i = 0; i < 1000 && !journal().ends_with('\0'); ++i)
    client_.Change(node, KeyOf(i % kKeys));
  const size_t size = journal().size();
  ASSERT_TRUE(journal().ends_with(std::string(size / 8, '\0')));

  PowerCuts cuts(env, client_);
  for (int i = 0; i < 100 && journal().size() == size; ++i) client_.Change(node, KeyOf(i % kKeys));
  EXPECT_GT(journal().size(), size);
  cuts.ExpectAllSurvived();
}

TEST_F(CrashTest, WhatARestartShowsSurvivesALaterPowerCut) {
  FaultyEnv env;
  {
    StoredNode killed(env, {.sync_always = false});
    ASSERT_TRUE(client_.Change(killed, KeyOf(0)));
    ASSERT_TRUE(client_.Change(killed, KeyOf(1)));
  }
  const StoredNode node(env);
  ExpectKept(env.ImageAfter(Cut::kLosesAll), client_.promises());
}

void ExpectHealthyAfterARetry(StoredNode& node) {
  node.Advance(Duration(600));
  EXPECT_FALSE(node.node().disk_fault()) << node.node().disk_fault()->text;
}

FaultyEnv::Hook Failing(std::string_view failing_call, std::string_view place,
                        const Status& failure = Status::IOError("injected")) {
  return [=](std::string_view call, const std::string& path) {
    const bool fails =
        (failing_call.empty() || call == failing_call) && path.find(place) != std::string::npos;
    return fails ? failure : Status::OK();
  };
}

// Of the calls that `fault` would fail, fails only the one with this number. Returns false if the
// work makes fewer.
bool ExpectFailureSurvived(const FaultyEnv::Hook& fault, size_t number, uint64_t seed) {
  Client client(seed);
  FaultyEnv env;
  StoredNode node(env);
  size_t calls = 0;
  std::string failed;
  env.SetHook([&](std::string_view call, const std::string& path) {
    Status failure = fault(call, path);
    if (failure.ok() || calls++ != number) return Status::OK();
    failed = fmt::format("{} in call {}: {} {}", failure.ToString(), number, call, path);
    return failure;
  });
  for (int i = 0; i < 14 && !node.node().disk_fault(); ++i) {
    client.Change(node, KeyOf(i % kKeys));
    node.Advance(Duration(i == 3 ? 600 : 0));
  }
  env.SetHook({});
  if (failed.empty()) return false;

  SCOPED_TRACE(failed);
  ExpectKept(env.ImageAfter(Cut::kLosesEntries), client.promises());
  ExpectHealthyAfterARetry(node);
  EXPECT_TRUE(client.Change(node, KeyOf(0)));
  node.Stop();
  ExpectKept(env.ImageAfter(Cut::kLosesAll), client.promises());
  return true;
}

TEST_F(CrashTest, AnyOneFailedCallLosesNothingAndWritingResumes) {
  size_t number = 0;
  while (!HasFailure() && ExpectFailureSurvived(Failing("", "/"), number, kSeed)) ++number;
  EXPECT_GT(number, 60);
}

// RocksDB has a recovery of its own for this one.
TEST_F(CrashTest, FullDiskUnderTheDatabaseLosesNothingAndWritingResumes) {
  const FaultyEnv::Hook full = Failing("append", "/db/", Status::NoSpace("injected"));
  size_t number = 0;
  while (!HasFailure() && ExpectFailureSurvived(full, number, kSeed)) ++number;
  EXPECT_GT(number, 2);
}

ErrorCode CodeOf(const Reply& reply) { return std::get<Error>(reply).code; }

TEST_F(CrashTest, WriteIsNeitherAcknowledgedNorShownWhileTheJournalFails) {
  for (const std::string_view call : {"append", "sync"}) {
    FaultyEnv env;
    StoredNode node(env);
    node.Advance(Duration(0));
    env.SetHook(Failing(call, "/journal/"));
    EXPECT_EQ(CodeOf(node.Run(WriteRequest{.key = "k", .value = "1"})), ErrorCode::kInternal);
    for (int retry = 0; retry < 10; ++retry) node.Advance(Duration(600));
    EXPECT_EQ(CodeOf(node.Run(ReadRequest{"k"})), ErrorCode::kUnavailable);
    EXPECT_EQ(CodeOf(node.Run(WriteRequest{.key = "k", .value = "2"})), ErrorCode::kUnavailable);
    EXPECT_EQ(CodeOf(node.Run(HlcTickRequest{})), ErrorCode::kUnavailable);
    EXPECT_FALSE(ReadImage(env.root()).contains("data/journal/00000003.log"));

    env.SetHook({});
    ExpectHealthyAfterARetry(node);
    node.Run(WriteRequest{.key = "k", .value = "3"});
    EXPECT_EQ(ValuesOf(node.Read("k")), (Values{"1", "3"}));
  }
}

TEST_F(CrashTest, UnsyncedCommitsBeforeAFailureLeaveNoGapInTheJournal) {
  for (const std::string_view call : {"append", "sync"}) {
    Client client(kSeed);
    FaultyEnv env;
    StoredNode node(env, {.sync_always = false});
    ASSERT_TRUE(client.Change(node, KeyOf(0)));
    ASSERT_TRUE(client.Change(node, KeyOf(1)));
    env.SetHook(Failing(call, "/journal/"));
    EXPECT_EQ(CodeOf(node.Run(HlcTickRequest{})), ErrorCode::kInternal);
    env.SetHook(Failing("create", "/scratch"));
    node.Advance(Duration(600));
    ExpectKept(env.ImageAfter(Cut::kLosesAll), client.promises());
  }
}

TEST_F(CrashTest, ReadsGoOnWhileTheDatabaseCannotBeWritten) {
  FaultyEnv env;
  StoredNode node(env);
  client_.Work(node, 12);
  env.SetHook(Failing("sync", "/db/"));
  for (int i = 0; i < 50 && !node.node().disk_fault(); ++i) client_.Work(node, 1);
  for (int retry = 0; retry < 3; ++retry) node.Advance(Duration(600));
  ASSERT_TRUE(node.node().disk_fault());
  for (int key = 0; key < kKeys; ++key) EXPECT_TRUE(node.storage().Load(KeyOf(key)));

  env.SetHook({});
  ExpectHealthyAfterARetry(node);
  node.Stop();
  ExpectKept(env.ImageAfter(Cut::kLosesAll), client_.promises());
}

// Under an interval a table may otherwise be ahead of the journal, which is taken for damage.
TEST_F(CrashTest, PowerCutDuringAWriteBackOfUnsyncedCommitsIsNotTakenForDamage) {
  FaultyEnv env;
  NodeOptions options = TinyOptions();
  options.sync_always = false;
  StoredNode node(env, options);
  std::set<Image> images;
  env.SetHook([&](std::string_view call, const std::string& path) {
    if (call != "read" && path.find("MANIFEST") != std::string::npos) {
      images.insert(env.ImageAfter(Cut::kLosesAll));
    }
    return Status::OK();
  });
  for (int i = 0; i < 20; ++i) {
    client_.Change(node, KeyOf(i % kKeys));
    node.Advance(Duration(0));
  }
  env.SetHook({});
  ASSERT_FALSE(images.empty());
  for (const Image& image : images) {
    FaultyEnv after(image);
    const Result<OpenedStorage> opened = OpenIn(after);
    EXPECT_TRUE(opened) << opened.error().text;
  }
}

TEST_F(CrashTest, FailedReadIsAnErrorAndNeverAMissingKey) {
  FaultyEnv env;
  {
    StoredNode node(env);
    node.Run(WriteRequest{.key = "k", .value = "1"});
    node.Stop();
  }
  StoredNode node(env);
  env.SetHook(Failing("read", ".sst"));
  EXPECT_EQ(CodeOf(node.Run(ReadRequest{"k"})), ErrorCode::kInternal);
  EXPECT_EQ(CodeOf(node.Run(WriteRequest{.key = "k", .value = "2"})), ErrorCode::kInternal);
  env.SetHook({});
  EXPECT_EQ(ValuesOf(node.Read("k")), Values{"1"});
}

TEST_F(CrashTest, WritesThatWaitTogetherShareASync) {
  FaultyEnv env;
  StoredNode node(std::move(*OpenDurableStorage(env.root() / "data", "n1", &env)), {});
  node.Advance(Duration(0));
  int syncs = 0;
  env.SetHook([&syncs](std::string_view call, const std::string& path) {
    if (call == "sync" && path.ends_with(".log")) ++syncs;
    return Status::OK();
  });
  std::vector<Request> writes;
  writes.reserve(100);
  for (int i = 0; i < 100; ++i) writes.emplace_back(WriteRequest{.key = KeyOf(i), .value = "1"});
  for (const Reply& reply : node.RunAll(writes)) EXPECT_TRUE(holds_alternative<Written>(reply));
  env.SetHook({});
  // The first goes at once, and the others collect behind it.
  EXPECT_EQ(syncs, 2);
}

}  // namespace
}  // namespace kindred::server
