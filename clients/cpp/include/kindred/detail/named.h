#pragma once

#include <concepts>
#include <type_traits>
#include <utility>

namespace kindred::client::detail {

#if defined(__GNUC__) && !defined(__clang__) && __GNUC__ < 13

// A T that was given a name on an earlier line, or `{}`. In a statement with co_await, GCC 12
// corrupts the heap over a braced aggregate or a lambda that owns memory, so these do not compile.
template <typename T>
class Named {
 public:
  Named() : value_(T()) {}

  template <typename Given>
    requires std::convertible_to<Given, T>
  Named(Given&& given) : value_(std::forward<Given>(given)) {
    static_assert(std::is_lvalue_reference_v<Given> || std::is_trivially_copyable_v<Given>,
                  "GCC 12 mishandles this temporary beside co_await: put it in a variable first");
  }

  operator T() && { return std::move(value_); }

 private:
  T value_;
};

#else

template <typename T>
using Named = T;

#endif

}  // namespace kindred::client::detail
