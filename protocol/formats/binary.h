#pragma once

#include <boost/pfr/core.hpp>
#include <concepts>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <type_traits>
#include <variant>
#include <vector>

#include "core/base/bytes.h"
#include "core/state/node_state.h"
#include "core/versions/record.h"

// One binary spelling for the core's types, shared by the peer protocol and the stored formats.
//
//   number, enum, bool, time   LEB128
//   string, Record             length, bytes
//   vector                     count, items
//   optional, Tracked          0, or 1 and the value
//   variant                    index, value
//   struct                     its fields, in order
//
// Decoding never trusts its input: it fails the reader instead.
namespace kindred::protocol {

template <typename T>
struct Codec;

template <typename T>
void Encode(const T& value, std::string& out) {
  Codec<T>::Encode(value, out);
}

template <typename T>
void Decode(ByteReader& in, T& value) {
  Codec<T>::Decode(in, value);
}

template <typename T>
T Decoded(ByteReader& in) {
  T value{};
  Decode(in, value);
  return value;
}

template <typename T>
  requires std::is_aggregate_v<T>
struct Codec<T> {
  static void Encode(const T& value, std::string& out) {
    if constexpr (!std::is_empty_v<T>) {
      boost::pfr::for_each_field(value, [&](const auto& field) { protocol::Encode(field, out); });
    }
  }
  static void Decode(ByteReader& in, T& value) {
    if constexpr (!std::is_empty_v<T>) {
      boost::pfr::for_each_field(value, [&](auto& field) { protocol::Decode(in, field); });
    }
  }
};

template <std::unsigned_integral T>
struct Codec<T> {
  static void Encode(T value, std::string& out) { AppendNumber(value, out); }
  static void Decode(ByteReader& in, T& value) {
    const uint64_t number = in.Number();
    value = static_cast<T>(number);
    if (uint64_t{value} != number) in.Fail();
  }
};

template <typename T>
  requires std::is_enum_v<T>
struct Codec<T> {
  using Number = std::underlying_type_t<T>;
  static void Encode(T value, std::string& out) { AppendNumber(static_cast<Number>(value), out); }
  static void Decode(ByteReader& in, T& value) { value = static_cast<T>(Decoded<Number>(in)); }
};

// Never negative, and small enough to add to another.
template <>
struct Codec<Duration> {
  static void Encode(Duration value, std::string& out) {
    AppendNumber(static_cast<uint64_t>(std::max(value, Duration(0)).count()), out);
  }
  static void Decode(ByteReader& in, Duration& value) {
    const uint64_t count = in.Number();
    if (count >> 60 != 0) in.Fail();
    value = Duration(in.ok() ? count : 0);
  }
};

template <>
struct Codec<WallTime> {
  static void Encode(WallTime value, std::string& out) {
    protocol::Encode(value.time_since_epoch(), out);
  }
  static void Decode(ByteReader& in, WallTime& value) { value = WallTime(Decoded<Duration>(in)); }
};

template <>
struct Codec<MemberSet> {
  static void Encode(MemberSet value, std::string& out) { AppendNumber(value.bits(), out); }
  static void Decode(ByteReader& in, MemberSet& value) { value = MemberSet::FromBits(in.Number()); }
};

template <>
struct Codec<std::string> {
  static void Encode(const std::string& value, std::string& out) { AppendText(value, out); }
  static void Decode(ByteReader& in, std::string& value) { value = in.Text(); }
};

template <>
struct Codec<Record> {
  static void Encode(const Record& value, std::string& out) { AppendText(value.bytes(), out); }
  static void Decode(ByteReader& in, Record& value) {
    value = Record::Parse(in.Text()).value_or(Record());
    if (!value) in.Fail();
  }
};

template <>
struct Codec<VersionVector> {
  static void Encode(const VersionVector& value, std::string& out) {
    AppendNumber(value.size(), out);
    for (const VectorEntry& entry : value.entries()) protocol::Encode(entry, out);
  }
  static void Decode(ByteReader& in, VersionVector& value) { value.Read(in); }
};

template <typename T>
struct Codec<std::vector<T>> {
  static void Encode(const std::vector<T>& value, std::string& out) {
    AppendNumber(value.size(), out);
    for (const T& item : value) protocol::Encode(item, out);
  }
  static void Decode(ByteReader& in, std::vector<T>& value) {
    constexpr size_t kMaxReserved = 4096;
    size_t left = in.Count();
    value.clear();
    value.reserve(std::min(left, kMaxReserved));
    for (; left > 0 && in.ok(); --left) protocol::Decode(in, value.emplace_back());
  }
};

template <typename T>
struct Codec<std::optional<T>> {
  static void Encode(const std::optional<T>& value, std::string& out) {
    protocol::Encode(value.has_value(), out);
    if (value) protocol::Encode(*value, out);
  }
  static void Decode(ByteReader& in, std::optional<T>& value) {
    value.reset();
    if (Decoded<bool>(in)) protocol::Decode(in, value.emplace());
  }
};

template <typename T>
struct Codec<Tracked<T>> {
  static void Encode(const Tracked<T>& value, std::string& out) {
    protocol::Encode(value.changed(), out);
    if (value.changed()) protocol::Encode(*value, out);
  }
  static void Decode(ByteReader& in, Tracked<T>& value) {
    if (Decoded<bool>(in)) protocol::Decode(in, value.Edit());
  }
};

template <typename T>
struct Codec<std::shared_ptr<const T>> {
  static void Encode(const std::shared_ptr<const T>& value, std::string& out) {
    protocol::Encode(*value, out);
  }
  static void Decode(ByteReader& in, std::shared_ptr<const T>& value) {
    value = std::make_shared<const T>(Decoded<T>(in));
  }
};

template <typename... Alternatives>
struct Codec<std::variant<Alternatives...>> {
  using Variant = std::variant<Alternatives...>;
  static void Encode(const Variant& value, std::string& out) {
    AppendNumber(value.index(), out);
    std::visit([&out](const auto& held) { protocol::Encode(held, out); }, value);
  }
  static void Decode(ByteReader& in, Variant& value) {
    const uint64_t wanted = in.Number();
    if (wanted >= sizeof...(Alternatives)) in.Fail();
    size_t index = 0;
    ((index++ == wanted ? protocol::Decode(in, value.template emplace<Alternatives>()) : void()),
     ...);
  }
};

}  // namespace kindred::protocol
