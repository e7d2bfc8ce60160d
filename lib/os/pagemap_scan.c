/* The PAGEMAP_SCAN request of Linux 6.7. */
#include "os/pagemap_scan.h"

#include "os/syscall.h"

#include <linux/ioctl.h>

struct scan_request {
  uint64_t size, flags, start, end, walk_end, runs, run_capacity, max_pages;
  uint64_t inverted, all, any, reported;
};

struct scan_run {
  uint64_t start, end, categories;
};

#define PAGEMAP_SCAN_REQUEST _IOWR('f', 16, struct scan_request)

long pagemap_scan(int pagemap, struct range range, struct page_query query, range_visitor *visit,
                  void *context) {
  /* Fewer than the kernel's own buffer of 512, so that one call is one walk and walk_end is exact. */
  struct scan_run runs[256];
  while (range.start < range.end) {
    struct scan_request request = {
        .size = sizeof request,
        .flags = query.flags,
        .start = range.start,
        .end = range.end,
        .runs = (uintptr_t)runs,
        .run_capacity = COUNT_OF(runs),
        .inverted = query.none,
        .all = query.all | query.none,
        .any = query.any,
        .reported = query.all,
    };
    long count = OS_SYSCALL(SYS_ioctl, pagemap, PAGEMAP_SCAN_REQUEST, &request);
    if (count < 0) return count;
    if (request.walk_end <= range.start) return -EIO;
    for (long i = 0; i < count; i++) visit(context, (struct range){runs[i].start, runs[i].end});
    range.start = request.walk_end;
  }
  return 0;
}
