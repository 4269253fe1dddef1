// Preloaded into a node, this moves its wall clock by the seconds in the file that
// CLOCK_OFFSET_FILE names. The steady clock stays as it is.

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <charconv>
#include <cstdlib>
#include <ctime>

namespace {

time_t ReadOffset() {
  const char* path = std::getenv("CLOCK_OFFSET_FILE");
  const int file = path == nullptr ? -1 : open(path, O_RDONLY | O_CLOEXEC);
  if (file < 0) return 0;
  std::array<char, 32> text{};
  const ssize_t size = read(file, text.data(), text.size());
  close(file);
  time_t offset = 0;
  if (size > 0) std::from_chars(text.data(), text.data() + size, offset);
  return offset;
}

}  // namespace

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): the library's are reserved.
int clock_gettime(clockid_t clock, timespec* time) noexcept {
  const auto result = static_cast<int>(syscall(SYS_clock_gettime, clock, time));
  if (result == 0 && clock == CLOCK_REALTIME) time->tv_sec += ReadOffset();
  return result;
}
