#include "tools/bench/flags.h"

#include <gtest/gtest.h>

#include <utility>
#include <vector>

namespace kindred::bench {
namespace {

using namespace std::chrono_literals;

TEST(FlagsTest, TheDefaultServerDependsOnItsKind) {
  EXPECT_EQ(ToString(ResolveFlags({})->servers.at(0)), "127.0.0.1:7480");
  EXPECT_EQ(ToString(ResolveFlags({{"--redis", ""}})->servers.at(0)), "127.0.0.1:6379");
}

TEST(FlagsTest, ARunAlwaysHasABound) {
  EXPECT_EQ(ResolveFlags({})->duration, 10s);
  EXPECT_EQ(ResolveFlags({{"--duration", "500ms"}, {"--requests", "5"}})->duration, 500ms);
  EXPECT_FALSE(ResolveFlags({{"--requests", "5"}})->duration);
}

TEST(FlagsTest, QuorumsBecomeJson) {
  const Result<Options> options = ResolveFlags({{"-w", "02"}, {"-r", "all"}});
  EXPECT_EQ(options->w, "2");
  EXPECT_EQ(options->r, R"("all")");
}

TEST(FlagsTest, AnErrorStartsWithTheFlagAtFault) {
  const std::vector<std::pair<GivenFlags, std::string>> cases = {
      {{{"--keys", "0"}}, "--keys"},
      {{{"--reads", "101"}}, "--reads"},
      {{{"--duration", "5"}}, "--duration"},
      {{{"--prefix", ""}}, "--prefix"},
      {{{"--prefix", "a\"b"}}, "--prefix"},
      {{{"--distribution", "normal"}}, "--distribution"},
      {{{"--server", "localhost"}}, "--server"},
      {{{"-w", "most"}}, "-w"},
      {{{"--redis", ""}, {"-r", "2"}}, "-r"},
      {{{"--fill-only", ""}, {"--rate", "5"}}, "--rate"},
      {{{"--server", "127.0.0.1:1,127.0.0.1:2"}, {"--connections", "1"}}, "--connections"},
      {{{"--connections", "1000"}, {"--pipeline", "100000"}}, "--connections"},
  };
  for (const auto& [given, flag] : cases) {
    const Result<Options> options = ResolveFlags(given);
    ASSERT_FALSE(options) << flag;
    EXPECT_TRUE(options.error().text.starts_with(flag)) << options.error().text;
  }
}

}  // namespace
}  // namespace kindred::bench
