/* Finalizers and disappearing links. Finalizers run on the program's own threads, inside its calls. */
#include "compat/compat.h"

EXPORT int GC_finalize_on_demand;
EXPORT plain_callback GC_finalizer_notifier;

ACCESSORS(int, finalize_on_demand, GC_finalize_on_demand)
ACCESSORS(plain_callback, finalizer_notifier, GC_finalizer_notifier)

static void set_finalizer(void *block, struct finalizer finalizer, GC_finalization_proc *old_function,
                          void **old_data) {
  if (core()->set_finalizer(block, finalizer, old_function, old_data) == LIFETIME_NO_MEMORY)
    compat_warn("GC Warning: no memory for the finalizer of 0x%lx\n", (GC_word)block);
}

#define REGISTRAR(name, order)                                                                               \
  EXPORT void name(void *block, GC_finalization_proc function, void *data,                                   \
                   GC_finalization_proc *old_function, void **old_data) {                                    \
    set_finalizer(block, (struct finalizer){function, data, order, QUEUE_LIBGC}, old_function, old_data);    \
  }

#define REGISTRARS(name, order) REGISTRAR(GC_##name, order) REGISTRAR(GC_debug_##name, order)

REGISTRARS(register_finalizer, FINALIZE_ORDERED)
REGISTRARS(register_finalizer_ignore_self, FINALIZE_IGNORE_SELF)
REGISTRARS(register_finalizer_no_order, FINALIZE_UNORDERED)
REGISTRARS(register_finalizer_unreachable, FINALIZE_UNREACHED)

EXPORT int GC_should_invoke_finalizers(void) {
  return LOAD_RELAXED(core()->pending_finalizers) != 0;
}

EXPORT int GC_invoke_finalizers(void) {
  int count = 0;
  while (core()->run_one(QUEUE_LIBGC)) count++;
  return count;
}

EXPORT void GC_finalize_all(void) {
  do core()->queue_all(QUEUE_LIBGC);
  while (GC_invoke_finalizers());
}

void finalizers_attend(void) {
  /* Both hold a cycle's number plus one. A finalizer that allocates runs no others in the same cycle; after
   * one that jumped out, the next cycle starts them again. */
  static _Atomic GC_word notified;
  static __thread GC_word running;
  if (LIKELY(!LOAD_RELAXED(core()->pending_finalizers))) return;
  GC_word cycle = CURRENT(GC_gc_no) + 1;
  if (GC_finalize_on_demand) {
    plain_callback notifier = CURRENT(GC_finalizer_notifier);
    if (notifier && LOAD_RELAXED(&notified) != cycle && atomic_exchange(&notified, cycle) != cycle)
      notifier();
  } else if (running != cycle) {
    running = cycle;
    GC_invoke_finalizers();
    running = 0;
  }
}

static int code_of(enum lifetime_result result) {
  if (result == LIFETIME_DUPLICATE) return GC_DUPLICATE;
  if (result == LIFETIME_NOT_FOUND) return GC_NOT_FOUND;
  return result == LIFETIME_DONE ? GC_SUCCESS : GC_NO_MEMORY;
}

static bool can_be_link(void **link) {
  return link && (uintptr_t)link % sizeof *link == 0;
}

static void **checked(void **link) {
  if (!can_be_link(link)) compat_abort("a disappearing link must be at an aligned address");
  return link;
}

/* A program with one thread reads its links without the lock, so no cycle may end outside its own calls. */
#define LINK_FUNCTIONS(registrar, name, length)                                                              \
  EXPORT int registrar(void **link, const void *target) {                                                    \
    control_keep_on_host();                                                                                  \
    return code_of(core()->add_link(checked(link), target, length));                                         \
  }                                                                                                          \
  EXPORT int GC_move_##name(void **link, void **new_link) {                                                  \
    return can_be_link(link) ? code_of(core()->move_link(link, checked(new_link), length)) : GC_NOT_FOUND;   \
  }                                                                                                          \
  EXPORT int GC_unregister_##name(void **link) {                                                             \
    return can_be_link(link) && core()->remove_link(link, length);                                           \
  }

LINK_FUNCTIONS(GC_general_register_disappearing_link, disappearing_link, LINK_SHORT)
LINK_FUNCTIONS(GC_register_long_link, long_link, LINK_LONG)

EXPORT int GC_register_disappearing_link(void **link) {
  void *block = core()->block_at(link).start;
  if (!block) compat_abort("GC_register_disappearing_link was given a link that lies in no block");
  return GC_general_register_disappearing_link(link, block);
}
