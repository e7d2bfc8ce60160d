/* How much memory the process and the machine have. */
#include "os/resident.h"

#include "os/file.h"

#include <string.h>
#include <sys/sysinfo.h>

static void visit_status(void *context, const char *line) {
  struct resident *resident = context;
  if (strncmp(line, "Rss", 3) != 0) return;
  size_t kibibytes = 0;
  for (const char *at = line + strcspn(line, "0123456789"); *at >= '0' && *at <= '9'; at++)
    kibibytes = kibibytes * 10 + (size_t)(*at - '0');
  *(strncmp(line, "RssFile:", 8) == 0 ? &resident->file_bytes : &resident->own_bytes) += kibibytes * KIB;
}

bool os_resident(struct resident *resident) {
  *resident = (struct resident){0};
  return os_read_lines("/proc/thread-self/status", visit_status, resident) == 0 && resident->own_bytes;
}

size_t os_machine_memory_bytes(void) {
  struct sysinfo machine = {0};
  OS_SYSCALL(SYS_sysinfo, &machine);
  return machine.totalram * machine.mem_unit;
}
