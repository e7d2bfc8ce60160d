/* The PAGEMAP_SCAN request of Linux 6.7, which Debian 12's headers lack. */
#pragma once

#include "base/bits.h"

enum page_category {
  PAGE_WRITTEN = 1 << 1, /* not write-protected */
  PAGE_FILE = 1 << 2,
  PAGE_PRESENT = 1 << 3,
  PAGE_SWAPPED = 1 << 4,
  PAGE_ZERO = 1 << 5,
};

enum { SCAN_ARM_MATCHING = 1 << 0, SCAN_ONLY_IF_WATCHED = 1 << 1 };

/* Selects pages that have every category of `all`, none of `none` and, unless it is 0, one of `any`. */
struct page_query {
  unsigned flags;
  unsigned all, none, any;
};

/* Reports the selected pages in runs. Returns 0 or the negated error number; after an error, pages may have
 * been armed and not reported. */
long pagemap_scan(int pagemap, struct range range, struct page_query query, range_visitor *visit,
                  void *context);
