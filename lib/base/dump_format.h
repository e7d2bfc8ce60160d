/* The file that the library writes and the command reads: a leak dump or a heap profile. A released version
 * must stay readable, so any change here needs a new one.
 *
 * It is DUMP_MAGIC, the version in four bytes (the lowest first), and records. A record is a tag of one byte
 * and its fields. A number takes seven bits a byte, the lowest first, with the top bit set in all but the
 * last. A string is its length and its bytes, which are the host's and may be anything. A *place* is two
 * numbers: a module (counted from 1 in the order of their records, or 0 for none) and an address in the
 * process.
 *
 * Records come in the order of their tags. */
#pragma once

#define DUMP_MAGIC "gleaner\x1a"

enum { DUMP_MAGIC_BYTES = 8, DUMP_VERSION = 1, DUMP_MOST_FRAMES = 64, DUMP_MOST_CHAIN_LINKS = 16 };

enum dump_tag {
  /* Once: dump_kind, dump_occasion, pid, parent's pid, family, milliseconds since 1970, mean bytes between
   * samples (0 in a leak dump), and as a string the arguments, each ended by NUL. The family is a random
   * number that a process shares with those it forks until they call exec; so are its stack ids and addresses
   * until the fork. */
  DUMP_PROCESS = 1,
  /* A string: why pointers or leaks may have been missed. */
  DUMP_INCOMPLETE,
  /* A string: what the program's __lsan_default_suppressions returned. */
  DUMP_SUPPRESSIONS,
  /* Path and build id (raw, perhaps empty) as strings; load bias, start, end; 1 if it has been unloaded. */
  DUMP_MODULE,
  /* Id (rising), dump_entry, 1 if outer frames were left off, the count of frames, and a place for each:
   * return addresses, from the caller of the entry point outwards. Two stacks may have the same frames. */
  DUMP_STACK,
  /* An unreachable block, in rising order of address: its address less the last one's (or 0), stack id, bytes
   * as requested, and 1 if it was allocated before a fork made this process. Then the other unreachable
   * blocks that it points to, perhaps more than once, and 0. Each is the distance D from this block's
   * address, as 2D if it lies above and as 2D - 1 if below. */
  DUMP_LEAK,
  /* Stack id, blocks, bytes: what can still be reached of all that one stack allocated. */
  DUMP_REACHABLE,
  /* A shortest way to a block of one of the biggest reachable stacks: dump_root; the place that holds the
   * first pointer; thread id or 0; the place of the code whose frame holds it, or zeros; how many links are
   * left out after the first; the count of links, and for each, from the root on, a stack id and bytes. */
  DUMP_CHAIN,
  /* Stack id, then blocks and bytes for each of: allocated, in use, reclaimed. Estimates, already scaled. */
  DUMP_SAMPLES,
  /* In four bytes, the CRC-32 (as zlib's) of the file up to and including this tag. Nothing follows. */
  DUMP_END,
};

enum dump_kind { DUMP_OF_LEAKS, DUMP_OF_PROFILE };

enum dump_occasion {
  DUMP_AT_EXIT,
  DUMP_ON_REQUEST,   /* from another process */
  DUMP_FOR_PROGRAM,  /* __lsan_do_recoverable_leak_check; a later dump of the process supersedes it */
  DUMP_WHILE_RUNNING /* a profile that will be written again */
};

/* The function that the host called. */
enum dump_entry {
  ENTRY_UNKNOWN,
  ENTRY_MALLOC,
  ENTRY_CALLOC,
  ENTRY_REALLOC,
  ENTRY_ALIGNED,
  ENTRY_NEW,
  ENTRY_COUNT
};

enum dump_root {
  ROOT_GLOBAL,       /* in a module's data */
  ROOT_STACK,        /* in a thread's frames or registers */
  ROOT_THREAD_LOCAL, /* above a thread's frames */
  ROOT_MAPPING,      /* other memory of the program's own */
  ROOT_KERNEL,       /* such as epoll data */
  ROOT_IGNORED,      /* the first block is one that the program told LeakSanitizer to ignore */
};

/* When GLEANER_DUMP ends in a slash, it is a folder for many processes, and the library prints no summary. A
 * process makes the empty file PID.started there as it starts or is forked. As it ends it writes
 * PID.NUMBER.leaks and then removes the first, unless the dump failed. For a child of vfork or posix_spawn
 * that has called exec, the parent makes PID.spawned, which stays: alone, it means that the child was not
 * preloaded. */
#define DUMP_SPAWNED_SUFFIX ".spawned"
#define DUMP_STARTED_SUFFIX ".started"
#define DUMP_SUFFIX ".leaks"

/* The door: how another process asks for a dump. In the mode `leaks`, and with PROFILE, a thread with this
 * name has these descriptors in a table of its own. The asker opens them under /proc/PID/task/TID/fd, which
 * the kernel allows only to the same user and to root. It takes flock on DOOR_DUMP, empties DOOR_ANSWER, and
 * writes a byte of its choice to DOOR_QUESTION. The door rewrites DOOR_DUMP and then writes two bytes to
 * DOOR_ANSWER: that byte, and 0 or an error number. The asker truncates DOOR_DUMP when it has read it. If the
 * door closes (the process ends, calls exec or changes its user), DOOR_ANSWER reads as ended. */
#define DOOR_THREAD_NAME "gleaner-door"
enum { DOOR_QUESTION = 0, DOOR_ANSWER = 2, DOOR_DUMP = 4 };
