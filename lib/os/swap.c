/* Whether memory of this process is in swap. Only smaps counts shared memory too. */
#include "os/swap.h"

#include "os/file.h"

#include <string.h>
#include <sys/sysinfo.h>

struct smaps_reader {
  char line[64]; /* the beginning is enough */
  size_t length;
  bool in_shared_mapping;
  enum swap_use use;
};

bool swap_in_use_anywhere(void) {
  struct sysinfo info = {0};
  return OS_SYSCALL(SYS_sysinfo, &info) != 0 || info.freeswap != info.totalswap;
}

/* A mapping's first line is "START-END rwxs ...". Those that follow are "Name: value". */
static void take_line(struct smaps_reader *reader) {
  const char *blank = strchr(reader->line, ' ');
  if (!blank || blank == reader->line) return;
  if (blank[-1] != ':') {
    reader->in_shared_mapping = strlen(blank) > 4 && blank[4] == 's';
  } else if (!strncmp(reader->line, "Swap:", strlen("Swap:")) && blank[strspn(blank, " ")] != '0') {
    enum swap_use use = reader->in_shared_mapping ? SWAP_SHARED_TOO : SWAP_PRIVATE_ONLY;
    if (use > reader->use) reader->use = use;
  }
}

enum swap_use swap_use_in_smaps(int descriptor) {
  struct smaps_reader reader = {.use = SWAP_NONE};
  char bytes[4096];
  long count = 0;
  while ((count = os_read(descriptor, bytes, sizeof bytes)) > 0) {
    for (long i = 0; i < count; i++) {
      if (bytes[i] != '\n' && reader.length < sizeof reader.line - 1) reader.line[reader.length++] = bytes[i];
      if (bytes[i] != '\n') continue;
      reader.line[reader.length] = '\0';
      reader.length = 0;
      take_line(&reader);
    }
  }
  return count < 0 ? SWAP_SHARED_TOO : reader.use;
}

enum swap_use swap_use_of_self(void) {
  if (!swap_in_use_anywhere()) return SWAP_NONE;
  int descriptor = os_open("/proc/thread-self/smaps", O_RDONLY);
  enum swap_use use = swap_use_in_smaps(descriptor);
  os_close(&descriptor);
  return use;
}
