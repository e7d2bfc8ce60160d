/* Writes so scattered that a mapping for each run of written pages would pass the kernel's limit. */
#include "hazard.h"

enum { OWN_MAPPINGS = 8 };
#define PAGES scaled(140000)

static char *area;
static size_t pages;

/* Meanwhile the program must still be able to make mappings of its own. */
static void write_every_second_page(void) {
  for (size_t page = 0; page < pages; page += 2) {
    area[page * PAGE]++;
    if (page % 512) continue;
    char *own = map_private(2 * OWN_MAPPINGS * PAGE);
    for (size_t i = 0; i < OWN_MAPPINGS; i++) CHECK(mprotect(own + 2 * i * PAGE, PAGE, PROT_READ) == 0);
    CHECK(munmap(own, 2 * OWN_MAPPINGS * PAGE) == 0);
    move_anywhere();
  }
}

static void survive_in(void *where, size_t count) {
  area = where;
  pages = count;
  move_anywhere();
  write_every_second_page();
  while_churning(1, write_every_second_page);
  witnesses_check();
}

#define WIDE "STRESS=4M slow first=mprotect"

CASE(in_block, WIDE) {
  survive_in(allocate(PAGES * PAGE), PAGES);
}
CASE(in_mapping, WIDE " soak") {
  survive_in(map_private(PAGES * PAGE), PAGES);
}

/* The program has used all but a few hundred mappings itself. */
CASE(near_the_limit, WIDE " may-fall-back") {
  enum { MOST = 200000, SPARE = 300 };
  needs(scaled(MOST) == MOST, "a real processor, to list so many mappings in every cycle");
  char *block = allocate(4096 * PAGE), *own = map_private(MOST * PAGE);
  churn();
  size_t page = 1;
  while (page < MOST && mprotect(own + page * PAGE, PAGE, PROT_READ) == 0) page += 2;
  needs(page < MOST, "the usual limit on mappings");
  CHECK(munmap(own, SPARE * PAGE) == 0);
  survive_in(block, 4096);
}
