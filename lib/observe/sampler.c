/* Sampling for the profile. The host need not have libm, so the two functions of it that this takes are
 * series. */
#include "observe/sampler.h"

#include "collect/collector.h"
#include "os/memory.h"
#include "os/meta.h"

#define LOG_OF_2 0.6931471805599453

static struct stack_samples of_unknown_stacks;
static _Atomic uint64_t events;

void sampler_start(void) {
  heap.end_sample = sampler_detach;
}

/* Minus the logarithm of `number` / 2^53, for a number from 1 to 2^53. */
static double minus_log(uint64_t number) {
  unsigned exponent = highest_bit(number);
  double fraction = (double)number / (double)bit_at(exponent);
  double ratio = (fraction - 1) / (fraction + 1);
  double sum = 0;
  for (int term = 15; term > 0; term -= 2) sum = sum * ratio * ratio + 1.0 / term;
  return (53 - exponent) * LOG_OF_2 - 2 * ratio * sum;
}

static size_t draw_gap(void) {
  static THREAD_LOCAL uint64_t state;
  if (!state) state = os_random();
  uint64_t random = state += 0x9e3779b97f4a7c15;
  for (int round = 0; round < 2; round++) random = (random ^ random >> 31) * 0xd1342543de82ef95;
  double gap = minus_log((random >> 11) + 1) * SAMPLER_MEAN_BYTES;
  return gap > 0 ? (size_t)gap + 1 : 1;
}

bool sampler_counts_slowly(size_t *until_sample, size_t bytes) {
  if (!*until_sample) *until_sample = draw_gap();
  bool sampled = bytes >= *until_sample;
  *until_sample = sampled ? draw_gap() : *until_sample - bytes;
  return sampled;
}

/* How many blocks a sampled one stands for. */
static double weight_of(size_t bytes) {
  enum { CERTAIN_MEANS = 24, TERMS = 80 };
  double means = (double)bytes / SAMPLER_MEAN_BYTES;
  if (means > CERTAIN_MEANS) return 1;
  /* exp(means) - 1, which loses nothing for small blocks. */
  double sum = 0;
  double term = means;
  for (int i = 2; i < TERMS && term > sum * 1e-12; i++) {
    sum += term;
    term *= means / i;
  }
  return 1 + 1 / sum;
}

static struct stack_samples *samples_for(struct stack *stack) {
  struct stack_samples *samples = stack ? LOAD_ACQUIRE(&stack->samples) : &of_unknown_stacks;
  if (samples) return samples;
  struct stack_samples *fresh = meta_alloc(sizeof *fresh);
  if (!fresh || atomic_compare_exchange_strong(&stack->samples, &samples, fresh)) return fresh;
  meta_free(fresh, sizeof *fresh);
  return samples;
}

const struct stack_samples *sampler_samples_of(size_t stack_id) {
  if (!stack_id) return LOAD_RELAXED(&of_unknown_stacks.allocated.blocks) ? &of_unknown_stacks : NULL;
  return LOAD_ACQUIRE(&stacks_at(stack_id)->samples);
}

static void add(struct amount *amount, size_t bytes) {
  double weight = weight_of(bytes);
  atomic_fetch_add(&amount->blocks, (uint64_t)(weight * SAMPLER_BLOCK_PARTS));
  atomic_fetch_add(&amount->bytes, (uint64_t)(weight * (double)bytes));
  ADD_RELAXED(&events, 1);
}

void sampler_attach(struct span *span, struct stack *stack, size_t bytes) {
  collector_enter();
  struct stack_samples *samples = samples_for(stack);
  collector_leave();
  if (!samples) return;
  bytes = min_size(bytes, low_bits(64 - STACK_ID_BITS));
  add(&samples->allocated, bytes);
  span->sample = bytes << STACK_ID_BITS | (stack ? stack->id : 0);
}

void sampler_detach(struct span *span, bool reclaimed) {
  struct stack_samples *samples = samples_for(stacks_at(span->sample & low_bits(STACK_ID_BITS)));
  add(reclaimed ? &samples->reclaimed : &samples->freed, span->sample >> STACK_ID_BITS);
  span->sample = 0;
}

uint64_t sampler_events(void) {
  return LOAD_RELAXED(&events);
}
