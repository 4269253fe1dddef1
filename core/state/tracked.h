#pragma once

namespace kindred {

// The right to change one piece of the stored state. Node hands each piece to one class, and all
// others see it only through a const Environment.
template <typename T>
class Writable {
 public:
  Writable(T& value, bool& changed) : value_(value), changed_(changed) {}

  const T& operator*() const { return value_; }
  const T* operator->() const { return &value_; }

  // The change goes into the next commit.
  T& Edit() {
    changed_ = true;
    return value_;
  }

 private:
  T& value_;
  bool& changed_;
};

// A part of the state that knows whether it has changed since it was last committed.
template <typename T>
class Tracked {
 public:
  const T& operator*() const { return value_; }
  const T* operator->() const { return &value_; }

  T& Edit() {
    changed_ = true;
    return value_;
  }

  Writable<T> Whole() { return {value_, changed_}; }
  template <typename Value, typename Part>
  Writable<Value> Field(Value Part::* field) {
    return {value_.*field, changed_};
  }

  bool changed() const { return changed_; }

  // Copies the value into `copy` if it has changed, and counts it as unchanged from now on.
  void HandChangeTo(Tracked& copy) {
    if (changed_) copy.Edit() = value_;
    changed_ = false;
  }

 private:
  T value_{};
  bool changed_ = false;
};

}  // namespace kindred
