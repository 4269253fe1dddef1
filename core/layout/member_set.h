#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>

namespace kindred {

// A member's place in Layout::members.
using Member = uint8_t;

class MemberSet {
 public:
  class Iterator {
   public:
    explicit Iterator(uint64_t bits) : bits_(bits) {}
    Member operator*() const { return static_cast<Member>(std::countr_zero(bits_)); }
    void operator++() { bits_ &= bits_ - 1; }
    bool operator==(const Iterator&) const = default;

   private:
    uint64_t bits_;
  };

  MemberSet() = default;
  static MemberSet FromBits(uint64_t bits) {
    MemberSet set;
    set.bits_ = bits;
    return set;
  }
  static MemberSet All() { return FromBits(~uint64_t{0}); }
  static MemberSet Of(Member member) { return FromBits(uint64_t{1} << member); }

  bool Has(Member member) const { return (bits_ >> member & 1) != 0; }
  void Add(Member member) { *this = *this | Of(member); }
  void Remove(Member member) { *this = *this - Of(member); }

  MemberSet operator|(MemberSet other) const { return FromBits(bits_ | other.bits_); }
  MemberSet operator&(MemberSet other) const { return FromBits(bits_ & other.bits_); }
  MemberSet operator-(MemberSet other) const { return FromBits(bits_ & ~other.bits_); }
  bool operator==(const MemberSet&) const = default;

  bool empty() const { return bits_ == 0; }
  // Sets are small, and std::popcount is a library call unless the build targets a newer processor.
  size_t size() const {
    size_t count = 0;
    for (uint64_t left = bits_; left != 0; left &= left - 1) ++count;
    return count;
  }
  uint64_t bits() const { return bits_; }
  Iterator begin() const { return Iterator(bits_); }
  static Iterator end() { return Iterator(0); }

 private:
  uint64_t bits_ = 0;
};

}  // namespace kindred
