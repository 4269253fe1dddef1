#include "tests/sim/excuses.h"

#include <gtest/gtest.h>

#include <fstream>
#include <string>

namespace kindred::sim {
namespace {

TEST(Excuses, EachQuotesTheGuarantees) {
  std::ifstream page(KINDRED_TESTS_DIR "/../docs/guarantees.md");
  std::string text;  // Without its line breaks.
  for (std::string word; page >> word;) text += word + " ";
  for (size_t i = 0; i < kExcuses.size(); ++i) {
    EXPECT_EQ(static_cast<size_t>(kExcuses[i].excuse), i);
    EXPECT_NE(text.find(kExcuses[i].guarantee), std::string::npos) << kExcuses[i].guarantee;
  }
}

}  // namespace
}  // namespace kindred::sim
