/* The only pointer is in a register, or in the red zone below the stack pointer. */
#include "hazard.h"

#include <poll.h>
#include <semaphore.h>
#include <setjmp.h>
#include <ucontext.h>

static void *slots[WITNESSES];
static _Atomic int loaded, released;

/* `load` moves the slots somewhere else; they are then wiped, and the thread spins until it is released. */
#define SPINNER(name, load, ...)                                                                             \
  static NOINLINE void name(void) {                                                                          \
    __asm__ volatile(load "\n.irp n,0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15; movq $0,8*\\n(%%rdi); .endr\n"    \
                          "movl $1,%0\n1: pause; cmpl $0,%1; je 1b"                                          \
                     : "=m"(loaded)                                                                          \
                     : "m"(released), "D"(slots)                                                             \
                     : "memory", "cc", __VA_ARGS__);                                                         \
  }

SPINNER(spin_general,
        ".set at,0; .irp r,rax,rbx,rcx,rdx,rsi,r8,r9,r10,r11,r12,r13,r14,r15\n"
        "mov at(%%rdi),%%\\r; .set at,at+8; .endr",
        "rax", "rbx", "rcx", "rdx", "rsi", "r8", "r9", "r10", "r11", "r12", "r13", "r14", "r15")
SPINNER(spin_sse, ".irp n,0,1,2,3,4,5,6,7; movdqu 16*\\n(%%rdi),%%xmm\\n; .endr", "xmm0")
SPINNER(spin_avx, ".irp n,0,1,2,3; vmovdqu 32*\\n(%%rdi),%%ymm1\\n; .endr", "xmm10")
SPINNER(spin_avx512, "vmovdqu64 (%%rdi),%%zmm7; vmovdqu64 64(%%rdi),%%zmm31", "xmm7")
SPINNER(spin_masks, ".irp n,0,1,2,3,4,5,6,7; kmovq 8*\\n(%%rdi),%%k\\n; .endr", "xmm0")
SPINNER(spin_mmx, ".irp n,0,1,2,3,4,5,6,7; movq 8*\\n(%%rdi),%%mm\\n; .endr", "mm0")
SPINNER(spin_red_zone,
        ".irp n,0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15\n"
        "mov 8*\\n(%%rdi),%%rax; mov %%rax,8*\\n-128(%%rsp); .endr",
        "rax")

static void fill_slots(int count) {
  for (int i = 0; i < count; i++) slots[i] = witness_new();
  scrub();
}

static void survive_in(void (*spinner)(void), int count) {
  fill_slots(count);
  pthread_t thread = thread_run(spinner);
  while (!loaded) sched_yield();
  witnesses_survive();
  released = 1;
  thread_join(thread);
}

CASE(general) {
  survive_in(spin_general, 13);
}
CASE(sse) {
  survive_in(spin_sse, WITNESSES);
}
CASE(mmx) {
  survive_in(spin_mmx, 8);
}
CASE(red_zone) {
  survive_in(spin_red_zone, WITNESSES);
}

CASE(avx) {
  needs(__builtin_cpu_supports("avx"), "AVX");
  survive_in(spin_avx, WITNESSES);
}

CASE(avx512) {
  needs(__builtin_cpu_supports("avx512f"), "AVX-512");
  survive_in(spin_avx512, WITNESSES);
}

/* Compilers spill general registers there. */
CASE(avx512_masks) {
  needs(__builtin_cpu_supports("avx512bw"), "AVX-512");
  survive_in(spin_masks, 8);
}

enum { CALLEE_SAVED = 6 };

/* Calls function(a, b, c) with the first slots moved into the callee-saved registers, then moves them back.
 */
long call_holding(long a, long b, long c, void *function, void **from);
__asm__(".pushsection .text\ncall_holding:\n"
        ".set at,0; .irp r,rbx,rbp,r12,r13,r14,r15\n"
        "push %\\r; mov at(%r8),%\\r; movq $0,at(%r8); .set at,at+8; .endr\n"
        "push %r8; call *%rcx; pop %r8\n"
        ".irp r,r15,r14,r13,r12,rbp,rbx; .set at,at-8; mov %\\r,at(%r8); pop %\\r; .endr\n"
        "ret\n.popsection");

static int channel[2];
static sem_t semaphore;

static void sleep_in_poll(void) {
  struct pollfd readable = {.fd = channel[0], .events = POLLIN};
  CHECK((int)call_holding((long)&readable, 1, -1, (void *)poll, slots) == 1);
}

static void sleep_in_read(void) {
  char byte;
  CHECK(call_holding(channel[0], (long)&byte, 1, (void *)read, slots) == 1);
}

static void sleep_in_sem_wait(void) {
  CHECK((int)call_holding((long)&semaphore, 0, 0, (void *)sem_wait, slots) == 0);
}

static void survive_asleep(void (*sleeper)(void)) {
  CHECK(pipe(channel) == 0 && sem_init(&semaphore, 0, 0) == 0);
  fill_slots(CALLEE_SAVED);
  pthread_t thread = thread_run(sleeper);
  while (__atomic_load_n(&slots[CALLEE_SAVED - 1], __ATOMIC_ACQUIRE)) sched_yield();
  witnesses_survive();
  CHECK(write(channel[1], "", 1) == 1 && sem_post(&semaphore) == 0);
  thread_join(thread);
}

CASE(callee_saved_in_poll) {
  survive_asleep(sleep_in_poll);
}
CASE(callee_saved_in_read) {
  survive_asleep(sleep_in_read);
}
CASE(callee_saved_in_sem_wait) {
  survive_asleep(sleep_in_sem_wait);
}

CASE(callee_saved_in_malloc) {
  fill_slots(CALLEE_SAVED);
  for (int i = 0; i < 64; i++) {
    CHECK(call_holding(32 * KIB, 0, 0, (void *)malloc, slots));
    scrub();
  }
  witnesses_check();
}

/* The kernel holds the only pointer, to the buffer that it is going to fill. */
static NOINLINE void read_into_witness(void) {
  uintptr_t disguised = disguise(witness_new());
  scrub();
  loaded = 1;
  CHECK(read(channel[0], reveal(disguised), WITNESS_BYTES) == 0);
}

CASE(argument_of_blocked_call) {
  CHECK(pipe(channel) == 0);
  pthread_t thread = thread_run(read_into_witness);
  while (!loaded) sched_yield();
  witnesses_survive();
  CHECK(close(channel[1]) == 0);
  thread_join(thread);
}

static jmp_buf parked_state, scheduler_state;

/* Leaves the callee-saved registers to setjmp alone, as a compiler may in a function that does not use them.
 */
void switch_by_jump(jmp_buf save, jmp_buf resume);
__asm__(".pushsection .text\nswitch_by_jump:\n"
        "push %rsi; call _setjmp@PLT; pop %rdi; test %eax,%eax; jz 1f; ret\n"
        "1: push %rdi; mov $1,%esi; call _longjmp@PLT\n.popsection");

static void park_by_jump(void) {
  call_holding((long)parked_state, (long)scheduler_state, 0, (void *)switch_by_jump, slots);
}

/* Coroutines that switch by setjmp, which stores rbp scrambled. */
CASE(callee_saved_in_jump_buffer) {
  static ucontext_t coroutine;
  /* Binding the names later would leave copies of the registers on the stack. */
  if (!_setjmp(scheduler_state)) _longjmp(scheduler_state, 1);
  fill_slots(CALLEE_SAVED);
  CHECK(getcontext(&coroutine) == 0);
  coroutine.uc_stack = (stack_t){.ss_sp = map_private(MIB), .ss_size = MIB};
  makecontext(&coroutine, park_by_jump, 0);
  if (!_setjmp(scheduler_state)) setcontext(&coroutine);
  witnesses_survive();
}
