/* Whether preloading can take effect in a program. The program is read, and never run. */
#include "diagnosis.h"

#include "../program.h"
#include "../report/json_values.h"
#include "../report/printable.h"
#include "errand.h"

#include <fcntl.h>
#include <gelf.h>
#include <string.h>
#include <unistd.h>

#define SYSTEM_LOADER "/lib64/ld-linux-x86-64.so.2"

enum trait {
  IS_ELF = 1,
  IS_GO = 2,
  EXPORTS_MALLOC = 4,
  HIDES_MALLOC = 8,      /* it has one that only its own code can call */
  HAS_OTHER_HEAP = 16,   /* a known allocator under its own names */
  HAS_SANITIZER = 32,    /* one that replaces malloc */
  CALLS_OTHER_HEAP = 64, /* in another file */
  IS_LIBC = 128,
  IS_GLEANER = 256,
};

static unsigned traits_of_symbol(const char *name, const GElf_Sym *symbol, bool is_dynamic) {
  static const char *const OTHER_HEAPS[] = {"mallocx",       "je_malloc", "je_mallocx", "_rjem_malloc",
                                            "_rjem_mallocx", "tc_malloc", "mi_malloc",  "GC_malloc"};
  static const char *const SANITIZERS[] = {"__asan_init", "__tsan_init", "__msan_init", "__lsan_init"};
  bool defined = symbol->st_shndx != SHN_UNDEF;
  /* A weak reference only asks whether something is there. */
  if (!defined && GELF_ST_BIND(symbol->st_info) == STB_WEAK) return 0;
  if (strcmp(name, "malloc") == 0 && defined) return is_dynamic ? EXPORTS_MALLOC : HIDES_MALLOC;
  if (strcmp(name, "gnu_get_libc_version") == 0 && defined) return IS_LIBC;
  for (size_t i = 0; i < COUNT_OF(OTHER_HEAPS); i++)
    if (strcmp(name, OTHER_HEAPS[i]) == 0) return defined ? HAS_OTHER_HEAP : CALLS_OTHER_HEAP;
  for (size_t i = 0; i < COUNT_OF(SANITIZERS); i++)
    if (strcmp(name, SANITIZERS[i]) == 0) return HAS_SANITIZER;
  return 0;
}

static unsigned traits_of_section(Elf *elf, Elf_Scn *section) {
  GElf_Shdr header;
  size_t names = 0;
  if (!gelf_getshdr(section, &header) || elf_getshdrstrndx(elf, &names) != 0) return 0;
  const char *name = elf_strptr(elf, names, header.sh_name);
  if (name && strcmp(name, ".note.gleaner") == 0) return IS_GLEANER;
  if (name && (strcmp(name, ".note.go.buildid") == 0 || strcmp(name, ".go.buildinfo") == 0)) return IS_GO;
  if (header.sh_type != SHT_DYNSYM && header.sh_type != SHT_SYMTAB) return 0;
  unsigned traits = 0;
  Elf_Data *data = elf_getdata(section, NULL);
  GElf_Sym symbol;
  for (int i = 0; data && gelf_getsym(data, i, &symbol); i++)
    if ((name = elf_strptr(elf, header.sh_link, symbol.st_name)))
      traits |= traits_of_symbol(name, &symbol, header.sh_type == SHT_DYNSYM);
  return traits;
}

static unsigned traits_of(const char *path) {
  elf_version(EV_CURRENT);
  int descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (descriptor < 0) return 0;
  Elf *elf = elf_begin(descriptor, ELF_C_READ, NULL);
  unsigned traits = elf_kind(elf) == ELF_K_ELF ? IS_ELF : 0;
  for (Elf_Scn *section = NULL; traits && (section = elf_nextscn(elf, section));)
    traits |= traits_of_section(elf, section);
  elf_end(elf);
  close(descriptor);
  return traits;
}

/* Each of the next three returns whether preloading can still take effect. */

static bool diagnose_obstacle(struct diagnosis *diagnosis, const char *file, unsigned traits) {
  static const char *const REMEDIES[] = {
      [OBSTACLE_FOREIGN] = "gleaner exists only for x86-64. Use a build of the program for that.",
      [OBSTACLE_STATIC] = "Link it dynamically with glibc. Dynamic programs that it starts are still served.",
      [OBSTACLE_MUSL] = "Use a build for glibc, such as one from a Debian image instead of Alpine.",
      [OBSTACLE_PRIVILEGED] = "Run a copy without them, as a user who has the privileges already.",
  };
  enum obstacle obstacle = program_obstacle(file);
  if (obstacle == OBSTACLE_STATIC && (traits & IS_GO))
    diagnosis_add(
        diagnosis, "program", SEVERITY_PROBLEM, "Go has its own collector: see GOGC and GOMEMLIMIT.",
        "%s is a Go program and is statically linked, so gleaner cannot be preloaded into it.", file);
  else if (obstacle)
    diagnosis_add(diagnosis, "program", SEVERITY_PROBLEM, REMEDIES[obstacle],
                  "%s %s, so gleaner cannot be preloaded into it.", file, program_obstacle_phrase(obstacle));
  else if (program_gains_privileges(file, (uid_t)-1, (gid_t)-1))
    diagnosis_add(diagnosis, "program", SEVERITY_NOTE, "Start it as the user and group that you are now.",
                  "%s %s, so the loader will not preload for other users.", file,
                  program_obstacle_phrase(OBSTACLE_PRIVILEGED));
  return !obstacle;
}

static bool diagnose_own_code(struct diagnosis *diagnosis, const char *file, unsigned traits) {
  if (traits & HAS_SANITIZER) {
    diagnosis_add(diagnosis, "program", SEVERITY_PROBLEM, "Build it without -fsanitize.",
                  "%s is built with a sanitizer, which needs its own malloc.", file);
    return false;
  }
  if (traits & (EXPORTS_MALLOC | HIDES_MALLOC)) {
    diagnosis_add(diagnosis, "program", SEVERITY_PROBLEM,
                  "Build it with the system's malloc, or link its allocator as a shared library.",
                  "%s defines its own malloc, which its calls reach instead of gleaner's.", file);
    return false;
  }
  if (traits & IS_GO)
    diagnosis_add(diagnosis, "program", SEVERITY_NOTE, "For its Go heap, see GOGC and GOMEMLIMIT.",
                  "%s is a Go program: only what its C code allocates comes from gleaner.", file);
  else if (traits & (HAS_OTHER_HEAP | CALLS_OTHER_HEAP) && !(traits & IS_GLEANER))
    diagnosis_add(diagnosis, "program", SEVERITY_NOTE, "To have all of it served, build it for plain malloc.",
                  "%s uses another allocator by that one's own names. Those blocks are not gleaner's.", file);
  return true;
}

/* A line reads "NAME => PATH (0xADDRESS)" or "NAME => not found". */
static bool diagnose_needed(struct diagnosis *diagnosis, char *line) {
  char *arrow = strstr(line, " => "), *address = strrchr(line, '(');
  const char *name = line + strspn(line, "\t "), *path = arrow ? arrow + strlen(" => ") : name;
  if (arrow) *arrow = '\0';
  if (strcmp(path, "not found") == 0) {
    diagnosis_add(diagnosis, "program", SEVERITY_PROBLEM, "Install it, or add its folder to LD_LIBRARY_PATH.",
                  "It needs %s, which is not found.", name);
    return false;
  }
  if (address && address > path) address[-1] = '\0';
  unsigned traits = strchr(path, '/') ? traits_of(path) : 0;
  if (traits & HAS_SANITIZER) return diagnose_own_code(diagnosis, path, traits);
  if ((traits & EXPORTS_MALLOC) && !(traits & (IS_LIBC | IS_GLEANER)))
    diagnosis_add(diagnosis, "program", SEVERITY_NOTE,
                  "If it also calls that library by its own names, build it without the library.",
                  "It needs %s, which has its own malloc. gleaner's comes first and replaces it.", name);
  return true;
}

/* The system's loader lists the libraries and runs none of their code. The program's own might. */
static bool diagnose_libraries(struct diagnosis *diagnosis, const char *file) {
  int status = 0;
  char *real = realpath(file, NULL), *position = NULL;
  char *list =
      errand_run((const char *[]){SYSTEM_LOADER, real ? real : file, NULL},
                 (const char *[]){"LD_TRACE_LOADED_OBJECTS=1", "LD_PRELOAD", "LD_WARN", NULL}, &status);
  bool takes_effect = status == 0;
  if (!takes_effect)
    diagnosis_add(diagnosis, "program", SEVERITY_PROBLEM, "Check that the file is whole and for this system.",
                  "The loader cannot load %s. %.*s", file, (int)strcspn(list, "\n"), list);
  for (char *line = strtok_r(list, "\n", &position); line && takes_effect;
       line = strtok_r(NULL, "\n", &position))
    takes_effect = diagnose_needed(diagnosis, line);
  free(list);
  free(real);
  return takes_effect;
}

void diagnose_program(struct diagnosis *diagnosis, const char *path) {
  char *file = program_behind(path, true);
  if (strcmp(file, path) != 0)
    diagnosis_add(diagnosis, "program", SEVERITY_OK, NULL,
                  "%s is a script for %s. Programs that it starts are not checked.", path, file);
  unsigned traits = traits_of(file);
  bool takes_effect = diagnose_obstacle(diagnosis, file, traits), is_known = !takes_effect || traits;
  if (!is_known && access(file, R_OK) != 0)
    diagnosis_add(diagnosis, "program", SEVERITY_NOTE, "Ask as a user who may read it.",
                  "%s cannot be read, so nothing is known of it.", file);
  else if (!is_known)
    diagnosis_add(diagnosis, "program", SEVERITY_NOTE, "Ask about the program that runs it.",
                  "%s is neither an ELF program nor a script that begins with #!.", file);
  else if (takes_effect)
    takes_effect = diagnose_own_code(diagnosis, file, traits) && diagnose_libraries(diagnosis, file);
  if (is_known && takes_effect)
    diagnosis_add(diagnosis, "program", SEVERITY_OK, NULL, "Preloading takes effect in %s.", file);
  json_put(diagnosis->document, "program",
           json_pack("{so so so}", "path", json_taking(printable(path)), "executable",
                     json_taking(printable(file)), "preloadable",
                     is_known ? json_boolean(takes_effect) : json_null()));
  free(file);
}
