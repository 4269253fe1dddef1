// A shopping cart that can be edited on both sides of a network split.
//
//   export KINDRED_SERVER=127.0.0.1:7481
//   cart add milk;  cart remove milk;  cart show
//
// A plain list would not do: where one sibling has an item and the other has not, nobody can tell
// whether it was added or removed. So each addition gets a tag of its own, a removal records the
// tags that it saw, and merging unites both. The tags of removed items stay, so a real shop would
// begin a new key for each order.

#include <kindred/blocking_client.h>

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <boost/json/value_from.hpp>
#include <exception>
#include <iostream>
#include <map>
#include <random>
#include <set>
#include <string>
#include <vector>

namespace {

namespace json = boost::json;
namespace kc = kindred::client;

constexpr const char* kKey = "cart:example";

// Stored as {"items": {TAG: ITEM, ...}, "removed": [TAG, ...]}.
struct Cart {
  std::map<std::string, std::string> items;
  std::set<std::string> removed;
};

// Takes any number of stored carts. Their order does not matter, and neither do repeats.
Cart Unite(const std::vector<std::string>& values) {
  Cart cart;
  for (const std::string& value : values) {
    const json::value stored = json::parse(value);
    for (const auto& [tag, item] : stored.at("items").as_object()) {
      cart.items[tag] = item.as_string();
    }
    for (const json::value& tag : stored.at("removed").as_array()) {
      cart.removed.emplace(tag.as_string());
    }
  }
  for (const std::string& tag : cart.removed) cart.items.erase(tag);
  return cart;
}

std::string ToJson(const Cart& cart) {
  const json::object stored = {{"items", json::value_from(cart.items)},
                               {"removed", json::value_from(cart.removed)}};
  return json::serialize(stored);
}

std::string Merge(const std::vector<std::string>& siblings) { return ToJson(Unite(siblings)); }

void Add(const std::string& item, Cart& cart) {
  std::random_device random;
  cart.items[std::to_string(std::uniform_int_distribution<uint64_t>()(random))] = item;
}

// An addition that this side has not seen survives.
void Remove(const std::string& item, Cart& cart) {
  for (const auto& [tag, held] : cart.items) {
    if (held == item) cart.removed.insert(tag);
  }
  for (const std::string& tag : cart.removed) cart.items.erase(tag);
}

// Waiting for one replica alone is what keeps both sides of a split open.
std::string Edit(kc::BlockingClient& db, void (*edit)(const std::string&, Cart&),
                 const std::string& item) {
  const auto change = [&](const std::optional<std::string>& current) {
    Cart cart = current ? Unite({*current}) : Cart();
    edit(item, cart);
    return ToJson(cart);
  };
  return db.Update(kKey, change, {.merge = Merge, .r = 1, .w = 1})->value;
}

void Print(const std::string& value) {
  std::multiset<std::string> items;
  for (const auto& [tag, item] : Unite({value}).items) items.insert(item);
  for (const std::string& item : items) std::cout << item << '\n';
}

}  // namespace

int main(int argc, char** argv) try {
  const std::vector<std::string> args(argv + 1, argv + argc);
  kc::BlockingClient db;
  if (args.size() == 2 && (args[0] == "add" || args[0] == "remove")) {
    Print(Edit(db, args[0] == "add" ? Add : Remove, args[1]));
  } else if (args.size() == 1 && args[0] == "show") {
    const kc::Read read = *db.Get(kKey, {.r = 1});
    if (!read.siblings.empty()) Print(*read.Merged(Merge));
  } else {
    std::cerr << "usage: cart add ITEM | cart remove ITEM | cart show\n";
    return 2;
  }
  return 0;
} catch (const std::exception& error) {
  std::cerr << "cart: " << error.what() << '\n';
  return 1;
}
