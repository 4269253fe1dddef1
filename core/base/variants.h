#pragma once

#include <type_traits>
#include <variant>

// Helpers for variants that are built from other variants.
namespace kindred {

// A visitor made of one lambda for each alternative.
template <typename... Lambdas>
struct Overloaded : Lambdas... {
  using Lambdas::operator()...;
};

namespace variant_detail {

template <typename T, typename Variant>
inline constexpr bool kIsAlternative = false;
template <typename T, typename... Ts>
inline constexpr bool kIsAlternative<T, std::variant<Ts...>> = (std::is_same_v<T, Ts> || ...);

template <typename Variant, typename... Others>
struct Concatenation : std::type_identity<Variant> {};
template <typename... As, typename... Bs, typename... Others>
struct Concatenation<std::variant<As...>, std::variant<Bs...>, Others...>
    : Concatenation<std::variant<As..., Bs...>, Others...> {};

template <template <typename> typename Wrap, typename Variant>
struct Wrapping;
template <template <typename> typename Wrap, typename... Ts>
struct Wrapping<Wrap, std::variant<Ts...>> : std::type_identity<std::variant<Wrap<Ts>...>> {};

}  // namespace variant_detail

template <typename T, typename Variant>
concept OneOf = variant_detail::kIsAlternative<T, Variant>;

// A variant with the alternatives of all these.
template <typename... Variants>
using AnyOf = typename variant_detail::Concatenation<Variants...>::type;

// A variant with Wrap<T> for each alternative T.
template <template <typename> typename Wrap, typename Variant>
using EachAs = typename variant_detail::Wrapping<Wrap, Variant>::type;

// Calls `visit` if `whole` holds one of the alternatives of `Part`, and returns whether it did.
// `visit` must take every one of them.
template <typename Part>
bool VisitIfOneOf(auto& whole, auto visit) {
  return [&]<typename... Ts>(std::type_identity<std::variant<Ts...>> /*part*/) {
    return ((std::holds_alternative<Ts>(whole) && (visit(*std::get_if<Ts>(&whole)), true)) || ...);
  }(std::type_identity<Part>());
}

}  // namespace kindred
