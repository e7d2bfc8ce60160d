/* The rows of the comparison: finding allocators, and reading how the user has named them. */
#include "contenders.h"

#include "../command.h"
#include "../library.h"
#include "../program.h"
#include "../report/printable.h"
#include "base/options.h"
#include "job.h"
#include "probe.h"

#include <dlfcn.h>
#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <gnu/libc-version.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <wordexp.h>

#define SYSTEM_FOLDERS "/usr/local/lib:/usr/lib/x86_64-linux-gnu:/usr/lib64:/usr/lib"
enum { MOST_CONTENDERS = 64, MOST_NOTES = 5 };

enum known { GLIBC, JEMALLOC, MIMALLOC, TCMALLOC, GLEANER, GLEANER_IGNORE_FREE, KNOWN_COUNT };

static const char *const KNOWN_NAMES[KNOWN_COUNT + 1] = {"glibc",    "jemalloc", "mimalloc",
                                                         "tcmalloc", "gleaner",  "gleaner-ignore-free"};
static const struct {
  const char *files, *package;
} PEERS[KNOWN_COUNT] = {
    [JEMALLOC] = {"libjemalloc.so.[0-9]", "libjemalloc2"},
    [MIMALLOC] = {"libmimalloc.so.[0-9]", "libmimalloc2.0"},
    [TCMALLOC] = {"libtcmalloc{_minimal,}.so.[0-9]", "libtcmalloc-minimal4"},
};

/* Returns why the loader could not preload it, or NULL. */
static const char *library_obstacle(const char *path) {
  Elf64_Ehdr header;
  int descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (descriptor < 0) return strerror(errno);
  bool fits = read(descriptor, &header, sizeof header) == sizeof header &&
              memcmp(header.e_ident, ELFMAG, SELFMAG) == 0 && header.e_type == ET_DYN &&
              header.e_machine == EM_X86_64;
  close(descriptor);
  return fits ? NULL : "It is not a shared library for x86-64";
}

static char *find_peer(const struct bench_settings *settings, enum known peer) {
  const char *inherited = getenv("LD_LIBRARY_PATH");
  char *folders = settings->library_path ? command_format("%s", settings->library_path)
                                         : command_format("%s:" SYSTEM_FOLDERS, inherited ? inherited : "");
  char *found = NULL, *position = NULL;
  for (char *at = strtok_r(folders, ":", &position); at && !found; at = strtok_r(NULL, ":", &position)) {
    char *pattern = command_format("%s/%s", at, PEERS[peer].files);
    glob_t matches = {0};
    glob(pattern, GLOB_BRACE, NULL, &matches);
    for (size_t i = 0; i < matches.gl_pathc && !found; i++)
      if (!library_obstacle(matches.gl_pathv[i])) found = realpath(matches.gl_pathv[i], NULL);
    globfree(&matches);
    free(pattern);
  }
  free(folders);
  return found;
}

/* NULL if it is not installed. */
static char *find_known(const struct bench_settings *settings, enum known known) {
  if (PEERS[known].files) return find_peer(settings, known);
  if (known != GLIBC) return library_find(LIBRARY_NAME, LIBRARY_FOLDER_IN_BUILD);
  Dl_info libc;
  return dladdr(gnu_get_libc_version(), &libc) ? command_format("%s", libc.dli_fname) : NULL;
}

static char *find_by_path(const char *path) {
  if (!strchr(path, '/') && access(path, F_OK) != 0) {
    for (enum known known = 0; known < KNOWN_COUNT; known++)
      if (value_resembles(value_from(path), KNOWN_NAMES[known]))
        command_fail(STATUS_USAGE, "'%s' is not an allocator. Did you mean %s?", printable(path),
                     KNOWN_NAMES[known]);
    command_fail(STATUS_USAGE,
                 "'%s' is not an allocator. Name glibc, jemalloc, mimalloc, tcmalloc, gleaner, "
                 "gleaner-ignore-free or the path of a library.",
                 printable(path));
  }
  const char *obstacle = library_obstacle(path);
  char *absolute = obstacle ? NULL : realpath(path, NULL);
  if (!absolute)
    command_fail(STATUS_USAGE, "cannot use %s as an allocator: %s.", printable(path),
                 obstacle ? obstacle : strerror(errno));
  return absolute;
}

/* The loader splits LD_PRELOAD at blanks and colons and expands dollars, so such a file is named by a
 * descriptor that stays open. */
static char *name_for_loader(const char *path) {
  if (!strpbrk(path, " :$")) return command_format("%s", path);
  return command_format("/proc/%d/fd/%d", getpid(), open(path, O_RDONLY | O_CLOEXEC));
}

void contender_preload_library(struct contender *contender) {
  contender->preload = name_for_loader(contender->library);
}

char *contender_preload_setting(const struct contender *contender, bool with_probe) {
  static char *probe;
  if (!probe) {
    char *path = job_find_helper(PROBE_NAME);
    probe = name_for_loader(path);
    free(path);
  }
  const char *parts[] = {contender->preload, getenv("LD_PRELOAD"), with_probe ? probe : NULL};
  char *setting = NULL;
  for (size_t i = 0; i < COUNT_OF(parts); i++) {
    if (!parts[i] || !parts[i][0]) continue;
    char *longer =
        setting ? command_format("%s:%s", setting, parts[i]) : command_format("LD_PRELOAD=%s", parts[i]);
    free(setting);
    setting = longer;
  }
  return setting;
}

static char *gleaner_setting(const char *typed) {
  char line[OPTION_COMPLAINT_BYTES];
  struct text text = text_in(line, sizeof line);
  const char *name = typed + (strncasecmp(typed, "GLEANER_", 8) == 0 ? 8 : strspn(typed, "-"));
  const char *equals = strchr(name, '=');
  const struct option_spec *spec =
      option_find((struct value){name, (size_t)(equals - name)}, OPTION_AS_VARIABLE, &text);
  struct options trial = options_default();
  if (!spec || !option_set(&trial, spec, equals + 1, OPTION_AS_VARIABLE, &text))
    command_fail(STATUS_USAGE, "in --allocators, %s", line);
  option_add_name(&text, spec, OPTION_AS_VARIABLE);
  return command_format("%s%s", line, equals);
}

/* A colon starts a new setting only before NAME=, so that a value can hold colons. NULL if there is none. */
static char *cut_next_setting(char *text) {
  for (char *colon = strchr(text, ':'); colon; colon = strchr(colon + 1, ':')) {
    size_t length = strcspn(colon + 1, ":=/");
    if (!length || colon[1 + length] != '=') continue;
    *colon = '\0';
    return colon + 1;
  }
  return NULL;
}

static struct contender *find_contender(struct bench *bench, const char *name) {
  char *shown = printable(name);
  struct contender *found = NULL;
  foreach (contender, bench->contenders)
    if (!found && value_is(value_from(shown), contender->name)) found = contender;
  free(shown);
  return found;
}

static struct contender *add_contender(struct bench *bench, const char *name) {
  if (bench->contenders.count == MOST_CONTENDERS)
    command_fail(STATUS_USAGE, "at most %d allocators can be compared at once.", MOST_CONTENDERS);
  char *unique = command_format("%s", name);
  for (int copy = 2; find_contender(bench, unique); copy++) {
    free(unique);
    unique = command_format("%s #%d", name, copy);
  }
  ARRAY_ADD(bench->contenders,
            (struct contender){.name = printable(unique), .command = bench->settings.command});
  free(unique);
  return &bench->contenders.items[bench->contenders.count - 1];
}

/* [LABEL=]ALLOCATOR[:NAME=VALUE]... */
static void add_allocator(struct bench *bench, const char *typed) {
  char *copy = command_format("%s", typed), *base = copy;
  size_t label_length = strcspn(copy, "=:/");
  if (label_length && copy[label_length] == '=') {
    copy[label_length] = '\0';
    base += label_length + 1;
  }
  char *next = cut_next_setting(base);
  int known = value_choice(value_from(base), KNOWN_NAMES);
  const char *name = known >= 0 && !next ? KNOWN_NAMES[known] : typed;
  struct contender *contender = add_contender(bench, base == copy ? name : copy);
  contender->library = known < 0 ? find_by_path(base) : find_known(&bench->settings, (enum known)known);
  if (!contender->library)
    command_fail(STATUS_USAGE,
                 "%s is not installed. On Debian its package is %s. Or give its library's path.",
                 KNOWN_NAMES[known], PEERS[known].package);
  contender->is_glibc = known == GLIBC;
  if (known != GLIBC) contender_preload_library(contender);

  if (known >= GLEANER)
    ARRAY_ADD(contender->settings,
              command_format("GLEANER_MODE=%s", known == GLEANER ? "reclaim" : "ignore-free"));
  bool is_gleaner = strstr(basename(contender->library), "gleaner");
  for (char *setting = next; setting; setting = next) {
    next = cut_next_setting(setting);
    ARRAY_ADD(contender->settings, is_gleaner ? gleaner_setting(setting) : command_format("%s", setting));
  }
  free(copy);
}

static void add_installed(struct bench *bench) {
  for (enum known known = 0; known < KNOWN_COUNT; known++) {
    char *library = find_known(&bench->settings, known);
    if (library)
      add_allocator(bench, KNOWN_NAMES[known]);
    else
      ARRAY_ADD(bench->missing, (struct missing_allocator){KNOWN_NAMES[known], PEERS[known].package});
    free(library);
  }
}

/* NAME=COMMAND. No shell runs it, whose time and memory would count. */
static void add_command(struct bench *bench, const char *typed) {
  const char *equals = strchr(typed, '=');
  wordexp_t words;
  if (!equals || equals == typed || wordexp(equals + 1, &words, WRDE_NOCMD) != 0 || !words.we_wordc)
    command_fail(STATUS_USAGE,
                 "--command takes NAME=COMMAND, not '%s'. For pipes and the like, use sh -c in it.",
                 printable(typed));
  char *name = command_format("%.*s", (int)(equals - typed), typed);
  struct contender *contender = find_contender(bench, name);
  if (!contender) contender = add_contender(bench, name);
  contender->command = words.we_wordv;
  free(name);
}

static void put_glibc_first(struct bench *bench) {
  add_allocator(bench, KNOWN_NAMES[GLIBC]);
  struct contender *all = bench->contenders.items, glibc = all[bench->contenders.count - 1];
  memmove(all + 1, all, (bench->contenders.count - 1) * sizeof *all);
  all[0] = glibc;
}

void contenders_choose(struct bench *bench) {
  const struct bench_settings *settings = &bench->settings;
  foreach (typed, settings->allocators) add_allocator(bench, *typed);
  if (!settings->allocators.count && settings->command) add_installed(bench);
  if (!settings->baseline && settings->command && !find_contender(bench, KNOWN_NAMES[GLIBC]))
    put_glibc_first(bench);
  foreach (typed, settings->commands) add_command(bench, *typed);

  bench->baseline = find_contender(bench, settings->baseline ? settings->baseline : KNOWN_NAMES[GLIBC]);
  if (!bench->baseline && settings->baseline)
    command_fail(STATUS_USAGE, "--baseline %s is not among those compared. Add it to --allocators.",
                 printable(settings->baseline));
  if (!bench->baseline) bench->baseline = bench->contenders.items;

  if (settings->command) program_check(settings->command[0]);
  foreach (contender, bench->contenders) {
    if (!contender->command)
      command_fail(STATUS_USAGE, "no program to run under %s. Put it after --.", contender->name);
    if (contender->command != settings->command && contender->library) program_check(contender->command[0]);
  }
}

void contender_note(struct contender *contender, char *note) {
  bool wanted = contender->notes.count < MOST_NOTES;
  foreach (earlier, contender->notes) wanted &= strcmp(*earlier, note) != 0;
  if (wanted)
    ARRAY_ADD(contender->notes, note);
  else
    free(note);
}
