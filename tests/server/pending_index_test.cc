#include "server/database/pending_index.h"

#include <map>

#include "tests/seeded_test.h"

namespace kindred::server {
namespace {

using PendingIndexTest = SeededTest;

TEST_F(PendingIndexTest, AgreesWithAMap) {
  using Changes = std::vector<std::pair<std::string, bool>>;
  const auto some_name = [this] { return std::to_string(Below(40'000)); };
  PendingIndex index;
  std::map<std::string, bool> model;
  for (int round = 0; round < 40; ++round) {
    std::vector<IndexChange> changes(round % 13 == 5 ? 25'000 : Below(300));
    for (IndexChange& change : changes) {
      change = {some_name(), Below(3) > 0};
      model[change.name] = change.present;
    }
    index.Add(std::move(changes));

    const std::string start = some_name();
    const std::string prefix = start.substr(0, 2);
    const size_t limit = 1 + Below(600);
    Changes expected;
    size_t present = 0;
    for (auto entry = model.lower_bound(start);
         entry != model.end() && entry->first.starts_with(prefix) && present < limit; ++entry) {
      expected.emplace_back(*entry);
      present += entry->second ? 1 : 0;
    }
    Changes found;
    for (const IndexChange* change : index.From(start, prefix, limit))
      found.emplace_back(change->name, change->present);
    ASSERT_EQ(found, expected);
  }
  Changes all;
  for (const IndexChange& change : index.All()) all.emplace_back(change.name, change.present);
  EXPECT_TRUE(all == Changes(model.begin(), model.end()));
}

}  // namespace
}  // namespace kindred::server
