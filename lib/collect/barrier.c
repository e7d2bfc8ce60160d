#include "collect/barrier.h"

_Atomic bool barrier_on;

void barrier_record(uintptr_t old_value, uintptr_t new_value) {
  (void)old_value, (void)new_value;
}

void barrier_record_range(struct range range) {
  (void)range;
}
