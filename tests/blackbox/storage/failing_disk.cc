// Preloaded into a node, this makes its syncs fail while its working directory has a file called
// "syncs-fail", and its reads of tables while it has one called "reads-fail".

#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>

namespace {

bool Fails(const char* switch_file) {
  if (access(switch_file, F_OK) != 0) return false;
  errno = EIO;
  return true;
}

int Sync(int call, int file) {
  return Fails("syncs-fail") ? -1 : static_cast<int>(syscall(call, file));
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the C library's are reserved.
int fsync(int file) { return Sync(SYS_fsync, file); }

int fdatasync(int file) { return Sync(SYS_fdatasync, file); }

ssize_t pread(int file, void* buffer, size_t size, off_t offset) {
  return Fails("reads-fail") ? -1 : syscall(SYS_pread64, file, buffer, size, offset);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
