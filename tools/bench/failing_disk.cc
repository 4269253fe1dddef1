// Preloaded into a node, this makes its disk misbehave while a switch file exists in the node's
// working directory:
//
//   syncs-fail, syncs-hang, reads-fail
//   syncs-are-slow          each takes 200 ms more
//   syncs-take-100-times    as long as they would
//   no-links                the file system has no hard links, and knows no flags for a rename

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <cstdio>
#include <thread>

namespace {

constexpr useconds_t kSlowSync = 200'000;
constexpr useconds_t kSwitchCheckInterval = 10'000;

bool IsOn(const char* switch_file) { return access(switch_file, F_OK) == 0; }

bool Fails(const char* switch_file, int error = EIO) {
  if (!IsOn(switch_file)) return false;
  errno = error;
  return true;
}

int Sync(int call, int file) {
  while (IsOn("syncs-hang")) usleep(kSwitchCheckInterval);
  if (IsOn("syncs-are-slow")) usleep(kSlowSync);
  if (Fails("syncs-fail")) return -1;
  const auto start = std::chrono::steady_clock::now();
  const auto result = static_cast<int>(syscall(call, file));
  const auto took = std::chrono::steady_clock::now() - start;
  if (result == 0 && IsOn("syncs-take-100-times")) std::this_thread::sleep_for(99 * took);
  return result;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the C library's are reserved.
int fsync(int file) { return Sync(SYS_fsync, file); }

int fdatasync(int file) { return Sync(SYS_fdatasync, file); }

ssize_t pread(int file, void* buffer, size_t size, off_t offset) {
  return Fails("reads-fail") ? -1 : syscall(SYS_pread64, file, buffer, size, offset);
}

int link(const char* from, const char* to) noexcept {
  return Fails("no-links", EPERM) ? -1 : linkat(AT_FDCWD, from, AT_FDCWD, to, 0);
}

int renameat2(int from_folder, const char* from, int to_folder, const char* to,
              unsigned flags) noexcept {
  if (flags != 0 && Fails("no-links", EINVAL)) return -1;
  return static_cast<int>(syscall(SYS_renameat2, from_folder, from, to_folder, to, flags));
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
