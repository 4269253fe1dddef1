#include "tools/bench/workload/keyspace.h"

#include <gtest/gtest.h>

#include <string>

#include "protocol/text/json_text.h"

namespace kindred::bench {
namespace {

TEST(KeyspaceTest, AKeyIsThePrefixAndEightDigits) {
  const Keyspace keyspace("p:", 1);
  std::string keys;
  keyspace.AppendKey(42, keys);
  keyspace.AppendKey(Keyspace::kMaxKeys - 1, keys);
  EXPECT_EQ(keys, "p:00000042p:99999999");
  EXPECT_TRUE(keyspace.IsKey(42, "p:00000042"));
  for (const char* other : {"p:00000043", "q:00000042", "p:000000420", "p:42", ""}) {
    EXPECT_FALSE(keyspace.IsKey(42, other)) << other;
  }
}

TEST(KeyspaceTest, AValueHasItsSizeAndNeedsNoEscapes) {
  for (const size_t size : {1, 7, 8, 9, 100, 5000}) {
    std::string text = "<";
    Keyspace("p:", size).AppendValue(3, text);
    EXPECT_EQ(text.size(), 1 + size);
    EXPECT_EQ(protocol::JsonString(text), '"' + text + '"');
  }
}

TEST(KeyspaceTest, OnlyTheKeysOwnValueBelongsToIt) {
  const Keyspace keyspace("p:", 21);
  std::string value;
  keyspace.AppendValue(3, value);
  EXPECT_TRUE(keyspace.IsValue(3, value));
  EXPECT_FALSE(keyspace.IsValue(4, value));
  EXPECT_FALSE(keyspace.IsValue(3, value.substr(0, 20)));
  for (size_t i = 0; i < value.size(); ++i) {
    std::string damaged = value;
    damaged[i] ^= 1;
    EXPECT_FALSE(keyspace.IsValue(3, damaged)) << "byte " << i;
  }
}

}  // namespace
}  // namespace kindred::bench
