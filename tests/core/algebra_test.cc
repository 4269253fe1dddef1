// The laws that convergence rests on. RapidCheck prints its seed, and shrinks what fails.

#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include <algorithm>
#include <array>
#include <set>

#include "core/clocks/hybrid_clock.h"
#include "core/versions/siblings.h"

namespace kindred {
namespace {

// Few names and small counters, so that equal and dominating vectors are common.
constexpr std::array kNames{"a", "b", "b/2"};
constexpr int kRoundsPerCase = 20;

int Below(int limit) { return *rc::gen::resize(rc::kNominalSize, rc::gen::inRange(0, limit)); }

VersionVector AnyVector() {
  VersionVector vector;
  for (const char* name : kNames) {
    if (const int counter = Below(4); counter < 3) vector.Set(name, counter);
  }
  return vector;
}

bool IsAtMost(const VersionVector& a, const VersionVector& b) {
  return std::ranges::all_of(kNames, [&](const char* name) { return a.Get(name) <= b.Get(name); });
}

Record PackMaximal(const std::set<Version>& versions) {
  std::vector<Version> maximal;
  std::ranges::copy_if(versions, std::back_inserter(maximal), [&](const Version& version) {
    return std::ranges::none_of(versions, [&](const Version& other) {
      return IsAtMost(version.vector, other.vector) && !IsAtMost(other.vector, version.vector);
    });
  });
  return Record::Pack("key", maximal);
}

// Parts of one pool, so that they often share versions.
std::array<Record, 3> AnyRecords() {
  constexpr std::array<std::optional<std::string_view>, 3> kValues{"1", "2", std::nullopt};
  std::array<std::set<Version>, 3> parts;
  for (int left = Below(9); left > 0; --left) {
    const Version version{{static_cast<uint64_t>(Below(2)), 0}, AnyVector(), 0, kValues[Below(3)]};
    for (std::set<Version>& part : parts) {
      if (version.vector.size() > 0 && Below(2) == 1) part.insert(version);
    }
  }
  return {PackMaximal(parts[0]), PackMaximal(parts[1]), PackMaximal(parts[2])};
}

bool AreSame(const Record& a, const Record& b) {
  return a.bytes() == b.bytes() && a.digest() == b.digest() && a.presence() == b.presence();
}

RC_GTEST_PROP(MergeTest, IsCommutativeAssociativeAndIdempotent, ()) {
  for (int round = 0; round < kRoundsPerCase; ++round) {
    const auto [a, b, c] = AnyRecords();
    RC_ASSERT(AreSame(Merge(a, b), Merge(b, a)));
    RC_ASSERT(AreSame(Merge(Merge(a, b), c), Merge(a, Merge(b, c))));
    RC_ASSERT(AreSame(Merge(a, a), a));
    RC_ASSERT(AreSame(Merge(Merge(a, b), b), Merge(a, b)));
  }
}

RC_GTEST_PROP(MergeTest, KeepsExactlyTheMaximalVersionsOfTheUnion, ()) {
  for (int round = 0; round < kRoundsPerCase; ++round) {
    const std::array<Record, 3> records = AnyRecords();
    std::set<Version> all;
    for (const Version& version : records[0].versions()) all.insert(version);
    for (const Version& version : records[1].versions()) all.insert(version);
    RC_ASSERT(AreSame(Merge(records[0], records[1]), PackMaximal(all)));
  }
}

TEST(MergeTest, KeepsTwoValuesWithOneVector) {
  const Version one{{1, 0}, {{"a", 1}}, 0, "1"};
  const Version two{{1, 0}, {{"a", 1}}, 0, "2"};
  const Record merged = Merge(Record::Pack("key", {&two, 1}), Record::Pack("key", {&one, 1}));
  EXPECT_TRUE(merged.versions() == (Versions{one, two}));
}

RC_GTEST_PROP(CompareTest, IsThePartialOrderOfTheEntries, ()) {
  const auto precedes = [](const VersionVector& a, const VersionVector& b) {
    return Compare(a, b) == Relation::kBefore || Compare(a, b) == Relation::kEqual;
  };
  for (int round = 0; round < kRoundsPerCase; ++round) {
    const VersionVector a = AnyVector();
    const VersionVector b = AnyVector();
    const VersionVector c = AnyVector();
    RC_ASSERT(precedes(a, b) == IsAtMost(a, b));
    RC_ASSERT(Compare(a, a) == Relation::kEqual);
    RC_ASSERT((precedes(a, b) && precedes(b, a)) == (Compare(a, b) == Relation::kEqual));
    RC_ASSERT((Compare(a, b) == Relation::kBefore) == (Compare(b, a) == Relation::kAfter));
    if (precedes(a, b) && precedes(b, c)) RC_ASSERT(precedes(a, c));
  }
}

RC_GTEST_PROP(JoinTest, TakesTheLargerCounterAndKeepsEveryName, ()) {
  const VersionVector a = AnyVector();
  const VersionVector b = AnyVector();
  VersionVector joined = a;
  joined.Join(b);
  for (const char* name : kNames) {
    RC_ASSERT(joined.Get(name) == std::max(a.Get(name), b.Get(name)));
    RC_ASSERT(joined.Has(name) == (a.Has(name) || b.Has(name)));
  }
}

RC_GTEST_PROP(HybridClockTest, AdvancesUnderAnyWallClock, ()) {
  Stamp clock;
  for (int step = 0; step < 50; ++step) {
    // It stands still, steps either way, and at first may be before 1970.
    const int now = step + Below(20) - 10;
    const WallTime wall{Duration(now)};
    const bool receives = Below(2) == 1;
    const Stamp remote = receives ? Stamp(step + Below(10), Below(5)) : Stamp();
    const Stamp next = receives ? AfterReceive(clock, remote, wall) : AfterTick(clock, wall);
    RC_ASSERT(next > clock && next > remote);

    Stamp expected{std::max({clock.pt, remote.pt, static_cast<uint64_t>(std::max(now, 0))}), 0};
    if (expected.pt == clock.pt) expected.lc = clock.lc + 1;
    if (expected.pt == remote.pt) expected.lc = std::max(expected.lc, remote.lc + 1);
    RC_ASSERT(next == expected);
    clock = next;
  }
}

}  // namespace
}  // namespace kindred
