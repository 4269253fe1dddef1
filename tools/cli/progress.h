#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

namespace kindred::cli {

// Such as "[#####     ] 50%".
std::string ProgressBar(uint64_t done, uint64_t total);

// One line on standard error that is redrawn in place. Silent unless that is a terminal.
class Progress {
 public:
  explicit Progress(std::string label);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() { Clear(); }

  // A `total` of 0 is unknown, and draws no bar. Cheap enough to call for every item.
  void Show(uint64_t done, uint64_t total, std::string_view detail = "");
  // Erases the line, to make way for other output.
  void Clear();

 private:
  std::string label_;
  bool is_enabled_;
  bool is_drawn_ = false;
  std::chrono::steady_clock::time_point drawn_at_;
};

}  // namespace kindred::cli
