/* The only pointer is encoded, which no scan can see. An audit finds out when the block is freed. */
#include "hazard.h"

enum { NODES = 1000 };

struct node {
  uintptr_t neighbours; /* the previous address XOR the next */
  size_t position;
};

CASE(xor_list, "MODE=audit STRESS=off churn=16M hides") {
  struct node *head = NULL;
  for (size_t i = NODES; i-- > 0;) {
    struct node *node = malloc(sizeof *node);
    *node = (struct node){(uintptr_t)head, i};
    if (head) head->neighbours ^= (uintptr_t)node;
    head = node;
  }
  scrub();
  churn();
  size_t position = 0;
  for (uintptr_t previous = 0; head; position++) {
    CHECK(head->position == position);
    struct node *next = (struct node *)(head->neighbours ^ previous);
    previous = (uintptr_t)head;
    free(head);
    head = next;
  }
  CHECK(position == NODES);
}

CASE(offsets_of_32_bits, "MODE=audit STRESS=off churn=16M hides") {
  char *base = malloc(WITNESS_BYTES);
  int32_t offsets[WITNESSES];
  for (int i = 0; i < WITNESSES; i++) offsets[i] = (int32_t)((char *)witness_new() - base);
  witnesses_survive();
  for (int i = 0; i < WITNESSES; i++) free(base + offsets[i]);
}

CASE(in_file, "MODE=audit STRESS=off churn=16M hides") {
  int file = scratch_file(0);
  void *slots[WITNESSES];
  witnesses_fill(slots);
  CHECK(write(file, slots, sizeof slots) == sizeof slots);
  explicit_bzero(slots, sizeof slots);
  witnesses_survive();
  CHECK(pread(file, slots, sizeof slots, 0) == sizeof slots);
  for (int i = 0; i < WITNESSES; i++) free(slots[i]);
}

CASE(nothing_hidden, "MODE=audit STRESS=off churn=16M") {
  void *slots[WITNESSES];
  witnesses_fill(slots);
  witnesses_survive();
  for (int i = 0; i < WITNESSES; i++) free(slots[i]);
}
