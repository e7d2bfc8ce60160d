/* The kernel's version, as /proc gives it. */
#include "os/kernel_version.h"

#include "os/file.h"

static unsigned take_number(const char **text) {
  unsigned number = 0;
  for (; **text >= '0' && **text <= '9'; ++*text) number = number * 10 + (unsigned)(**text - '0');
  return number;
}

bool kernel_release_is_at_least(const char *release, unsigned major, unsigned minor) {
  unsigned its_major = take_number(&release);
  if (*release++ != '.') return false;
  return its_major > major || (its_major == major && take_number(&release) >= minor);
}

bool kernel_is_at_least(unsigned major, unsigned minor) {
  char release[16] = "";
  int descriptor = os_open("/proc/sys/kernel/osrelease", O_RDONLY);
  if (descriptor >= 0) os_read(descriptor, release, sizeof release - 1);
  os_close(&descriptor);
  return kernel_release_is_at_least(release, major, minor);
}
