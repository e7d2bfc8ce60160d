/* libunwind's remote interface, over this process's own memory.
 *
 * To learn a rule, a step is made with made-up values. Each register holds a number of its own, far from any
 * address, and each word loaded from near such a number is a new one. The results then show how they were
 * reached. */
#include "observe/unwinder.h"

#include "os/cpu.h"
#include "os/memory.h"
#include "os/syscall.h"
#include "os/thread.h"

#include <dlfcn.h>
#include <libunwind.h>
#include <string.h>
#include <sys/resource.h>

#define LIBRARY "libunwind-x86_64.so.8"
#define PREFIX "_Ux86_64_"

static const int KEPT_NUMBERS[KEPT_REGISTERS] = {UNW_X86_64_RBP, UNW_X86_64_RBX, UNW_X86_64_R12,
                                                 UNW_X86_64_R13, UNW_X86_64_R14, UNW_X86_64_R15};

static struct {
  _Atomic(unw_addr_space_t) space;
  __typeof__(unw_init_remote) *init;
  __typeof__(unw_step) *step;
  __typeof__(unw_get_reg) *get_register;
  int (*search_table)(unw_addr_space_t, unw_word_t, unw_dyn_info_t *, unw_proc_info_t *, int, void *);
  unw_cursor_t cursor;
} library;

enum { SYMBOL_SP, SYMBOL_BP, SYMBOL_OTHER, SYMBOL_FIRST_LOAD, MOST_SYMBOLS = 32 };

struct trial {
  struct frame frame;
  uintptr_t function;
  size_t symbols; /* 0 with real values */
  uintptr_t loaded_from[MOST_SYMBOLS];
};

static uintptr_t symbol_value(size_t symbol) {
  return bit_at(62) | symbol << 32 | bit_at(31);
}

/* The symbol near which a value lies; MOST_SYMBOLS or more if there is none. */
static size_t symbol_near(uintptr_t value) {
  return (value ^ bit_at(62)) >> 32;
}

bool unwinder_can_read(uintptr_t address) {
  static _Atomic uintptr_t readable[2048];
  uintptr_t page = address / OS_PAGE_BYTES;
  if (LIKELY(LOAD_RELAXED(&readable[page % COUNT_OF(readable)]) == page + 1)) return true;
  char byte = 0;
  if (os_copy_safely(os_tid(), &byte, (struct range){address, address + 1}) == -EFAULT) return false;
  STORE_RELAXED(&readable[page % COUNT_OF(readable)], page + 1);
  return true;
}

static int access_memory(unw_addr_space_t space, unw_word_t address, unw_word_t *value, int write,
                         void *context) {
  (void)space;
  struct trial *trial = context;
  if (write) return -UNW_EINVAL;
  if (symbol_near(address) < trial->symbols) {
    size_t symbol = SYMBOL_FIRST_LOAD;
    while (symbol < trial->symbols && trial->loaded_from[symbol] != address) symbol++;
    if (symbol == MOST_SYMBOLS) return -UNW_EINVAL;
    trial->symbols = max_size(trial->symbols, symbol + 1);
    trial->loaded_from[symbol] = address;
    *value = symbol_value(symbol);
  } else if (unwinder_can_read(address) && unwinder_can_read(address + sizeof *value - 1)) {
    memcpy(value, (const void *)address, sizeof *value);
  } else {
    return -UNW_EINVAL;
  }
  return 0;
}

static int access_register(unw_addr_space_t space, unw_regnum_t number, unw_word_t *value, int write,
                           void *context) {
  (void)space;
  const struct trial *trial = context;
  *value = trial->symbols ? symbol_value(SYMBOL_OTHER) : 0;
  /* Within the call, which may be a function's last instruction. */
  if (number == UNW_REG_IP) *value = trial->frame.ip - 1;
  if (number == UNW_REG_SP) *value = trial->frame.sp;
  for (size_t i = 0; i < KEPT_REGISTERS; i++)
    if (number == KEPT_NUMBERS[i]) *value = trial->frame.kept[i];
  return write ? -UNW_EREADONLYREG : 0;
}

/* Code with no table ends the stack. Any error but UNW_ENOINFO keeps libunwind from guessing by frame
 * pointers. */
static int find_function(unw_addr_space_t space, unw_word_t ip, unw_proc_info_t *info, int need_rules,
                         void *context) {
  /* The header of .eh_frame_hdr as linkers write it: version 1, and 32-bit fields. */
  static const uint8_t usual[] = {1, 0x1b, 0x03, 0x3b};
  enum { COUNT_OFFSET = 8, TABLE_OFFSET = 12 };
  struct dl_find_object object;
  if (_dl_find_object((void *)ip, &object) != 0 || !object.dlfo_eh_frame ||
      memcmp(object.dlfo_eh_frame, usual, sizeof usual) != 0)
    return -UNW_EINVAL;
  uintptr_t header = (uintptr_t)object.dlfo_eh_frame;
  unw_dyn_info_t table = {
      .start_ip = (uintptr_t)object.dlfo_map_start,
      .end_ip = (uintptr_t)object.dlfo_map_end,
      .format = UNW_INFO_FORMAT_REMOTE_TABLE,
      .u.rti = {.segbase = header,
                .table_len = *(const uint32_t *)(header + COUNT_OFFSET),
                .table_data = header + TABLE_OFFSET},
  };
  if (library.search_table(space, ip, &table, info, need_rules, context) != 0) return -UNW_EINVAL;
  ((struct trial *)context)->function = info->start_ip;
  return 0;
}

static void put_nothing(unw_addr_space_t space, unw_proc_info_t *info, void *context) {
  (void)space;
  (void)info;
  (void)context;
}

static int no_registered_code(unw_addr_space_t space, unw_word_t *list, void *context) {
  (void)space;
  (void)context;
  *list = 0;
  return -UNW_ENOINFO;
}

/* Its first use opens a pipe on the lowest free descriptors, which only its local unwinder needs. That is
 * made to fail. If the host uses the same library, it then opens the pipe when it needs it. */
static void make_first_use(int (*set_caching)(unw_addr_space_t, unw_caching_policy_t),
                           unw_addr_space_t space) {
  struct rlimit limit = {0};
  bool known = OS_SYSCALL(SYS_prlimit64, 0, RLIMIT_NOFILE, NULL, &limit) == 0;
  struct rlimit none = {0, limit.rlim_max};
  if (known) OS_SYSCALL(SYS_prlimit64, 0, RLIMIT_NOFILE, &none, NULL);
  /* Its cache would not hear of dlclose. */
  set_caching(space, UNW_CACHE_NONE);
  if (known) OS_SYSCALL(SYS_prlimit64, 0, RLIMIT_NOFILE, &limit, NULL);
}

void unwinder_load(void) {
  static unw_accessors_t accessors = {.find_proc_info = find_function,
                                      .put_unwind_info = put_nothing,
                                      .get_dyn_info_list_addr = no_registered_code,
                                      .access_mem = access_memory,
                                      .access_reg = access_register};
  void *handle = dlopen(LIBRARY, RTLD_NOW | RTLD_LOCAL);
  if (!handle) {
    dlerror();
    return;
  }
  __typeof__(unw_create_addr_space) *create = dlsym(handle, PREFIX "create_addr_space");
  __typeof__(unw_set_caching_policy) *set_caching = dlsym(handle, PREFIX "set_caching_policy");
  library.init = dlsym(handle, PREFIX "init_remote");
  library.step = dlsym(handle, PREFIX "step");
  library.get_register = dlsym(handle, PREFIX "get_reg");
  library.search_table = dlsym(handle, PREFIX "dwarf_search_unwind_table");
  if (!create || !set_caching || !library.init || !library.step || !library.get_register ||
      !library.search_table)
    return;
  unw_addr_space_t space = create(&accessors, 0);
  if (space) make_first_use(set_caching, space);
  STORE_RELEASE(&library.space, space);
}

bool unwinder_is_loaded(void) {
  return LOAD_ACQUIRE(&library.space);
}

static enum step_result try_step(struct trial *trial, struct frame *caller) {
  unw_cursor_t *cursor = &library.cursor;
  if (!unwinder_is_loaded() || library.init(cursor, library.space, trial) != 0) return STEP_FAILED;
  int result = library.step(cursor);
  if (result <= 0) return result == 0 ? STEP_OUTERMOST : STEP_FAILED;
  if (library.get_register(cursor, UNW_REG_IP, &caller->ip) ||
      library.get_register(cursor, UNW_REG_SP, &caller->sp))
    return STEP_FAILED;
  for (size_t i = 0; i < KEPT_REGISTERS; i++)
    if (library.get_register(cursor, KEPT_NUMBERS[i], &caller->kept[i])) caller->kept[i] = 0;
  return STEP_MADE;
}

enum step_result unwinder_step(struct frame *frame, uintptr_t *function) {
  struct trial trial = {.frame = *frame};
  struct frame caller = {0};
  enum step_result result = try_step(&trial, &caller);
  *function = trial.function;
  if (result != STEP_MADE) return result;
  /* A call leaves its return address on the stack; a signal does not. */
  const uintptr_t *slot = (const uintptr_t *)caller.sp - 1;
  if (!unwinder_can_read((uintptr_t)slot) || *slot != caller.ip) caller.ip++;
  *frame = caller;
  return STEP_MADE;
}

/* How far from `base` a value was loaded; INTPTR_MAX if it is not simply a loaded word. */
static intptr_t loaded_at(const struct trial *trial, uintptr_t value, uintptr_t base) {
  size_t symbol = symbol_near(value);
  bool is_load = symbol >= SYMBOL_FIRST_LOAD && symbol < trial->symbols && value == symbol_value(symbol);
  return is_load ? (intptr_t)(trial->loaded_from[symbol] - base) : INTPTR_MAX;
}

struct step_rule unwinder_rule(uintptr_t ip) {
  struct trial trial = {.frame = {.ip = ip, .sp = symbol_value(SYMBOL_SP)}, .symbols = SYMBOL_FIRST_LOAD};
  for (size_t i = 0; i < KEPT_REGISTERS; i++)
    trial.frame.kept[i] = symbol_value(i == KEPT_BP ? SYMBOL_BP : SYMBOL_OTHER);
  struct frame caller = {0};
  if (try_step(&trial, &caller) != STEP_MADE) return (struct step_rule){.kind = RULE_END};
  size_t base = symbol_near(caller.sp);
  intptr_t bp_offset = caller.kept[KEPT_BP] == symbol_value(SYMBOL_BP)
                           ? 0
                           : loaded_at(&trial, caller.kept[KEPT_BP], caller.sp);
  if (base > SYMBOL_BP || loaded_at(&trial, caller.ip, caller.sp) != -(intptr_t)sizeof ip ||
      bp_offset != (int16_t)bp_offset)
    return (struct step_rule){.kind = RULE_IRREGULAR};
  return (struct step_rule){.sp_offset = (int32_t)(caller.sp - symbol_value(base)),
                            .bp_offset = (int16_t)bp_offset,
                            .kind = base == SYMBOL_SP ? RULE_FROM_SP : RULE_FROM_BP};
}
