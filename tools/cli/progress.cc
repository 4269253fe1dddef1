#include "tools/cli/progress.h"

#include <unistd.h>

#include <algorithm>
#include <iostream>
#include <utility>

#include "tools/cli/table.h"
#include "tools/cli/terminal.h"

namespace kindred::cli {
namespace {

constexpr size_t kBarWidth = 20;
constexpr std::chrono::milliseconds kRedrawInterval(100);
constexpr std::string_view kEraseLine = "\r\x1b[K";

}  // namespace

std::string ProgressBar(uint64_t done, uint64_t total) {
  const uint64_t percent = total == 0 ? 0 : std::min(done, total) * 100 / total;
  const size_t filled = percent * kBarWidth / 100;
  return "[" + std::string(filled, '#') + std::string(kBarWidth - filled, ' ') + "] " +
         std::to_string(percent) + "%";
}

Progress::Progress(std::string label)
    : label_(std::move(label)), is_enabled_(ObeysEscapes(STDERR_FILENO)) {}

void Progress::Show(uint64_t done, uint64_t total, std::string_view detail) {
  if (!is_enabled_) return;
  const auto now = std::chrono::steady_clock::now();
  if (is_drawn_ && now - drawn_at_ < kRedrawInterval) return;
  is_drawn_ = true;
  drawn_at_ = now;
  std::string line = label_;
  if (total > 0) line += " " + ProgressBar(done, total);
  if (!detail.empty()) line += " " + std::string(detail);
  // A line that wraps cannot be erased.
  std::cerr << std::string(kEraseLine) + Shorten(Printable(line), ScreenWidth(STDERR_FILENO) - 1);
}

void Progress::Clear() {
  if (std::exchange(is_drawn_, false)) std::cerr << kEraseLine;
}

}  // namespace kindred::cli
