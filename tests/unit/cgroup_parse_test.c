/* What kernels and container runtimes really put in /proc/PID/cgroup, mountinfo and a cgroup's files. */
#include "base/bits.h"
#include "os/cgroup_parse.h"

#include <setjmp.h>

#include <cmocka.h>

#define LINES(...) ((const char *const[]){__VA_ARGS__, NULL})
#define V2_AT(root, place) "30 24 0:26 " root " " place " rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
#define V1_AT(root, place, controllers) "35 30 0:31 " root " " place " ro - cgroup cgroup rw," controllers

/* Empty if there is none. */
static const char *directory_of(const char *controller, const char *const *memberships,
                                const char *const *mounts) {
  static char path[64];
  static char bytes[64];
  struct cgroup_member member = {controller, .path = text_in(path, sizeof path)};
  struct text directory = text_in(bytes, sizeof bytes);
  for (; *memberships; memberships++) cgroup_parse_membership(&member, *memberships);
  for (; *mounts; mounts++) cgroup_parse_mount(&member, *mounts, &directory);
  return bytes;
}

static void version_2_on_a_host_and_in_containers(void **state) {
  (void)state;
  static const struct {
    const char *membership, *mount, *directory;
  } CASES[] = {
      {"0::/system.slice/a.service", V2_AT("/", "/cg"), "/cg/system.slice/a.service"},
      {"0::/", V2_AT("/", "/cg"), "/cg"},
      {"0::/pod/a/b", V2_AT("/pod/a", "/cg"), "/cg/b"},
      {"0::/a b:c/d", V2_AT("/a\\040b:c", "/my\\040cg"), "/my cg/d"},
      {"0::/a\\x2db", V2_AT("/a\\134x2db", "/cg"), "/cg"},
      {"0::/pod/ab", V2_AT("/pod/a", "/cg"), ""},
      {"0::/../other", V2_AT("/", "/cg"), ""},
      {"0::/", V2_AT("/../..", "/cg"), ""},
      {"0::/a", "30 24 0:26 / /cg rw - tmpfs cgroup2 rw", ""},
      {"0::/a-name-that-fits-by-itself-but-not-after-the-mount-point", V2_AT("/", "/sys/fs/cgroup"), ""},
      {"", V2_AT("/", "/cg"), ""},
  };
  for (size_t i = 0; i < COUNT_OF(CASES); i++)
    assert_string_equal(directory_of("memory", LINES(CASES[i].membership), LINES(CASES[i].mount)),
                        CASES[i].directory);
}

static void version_1_wins_where_it_has_the_controller(void **state) {
  (void)state;
  const char *const *mounts =
      LINES(V1_AT("/docker/1", "/cg/memory", "memory"), V1_AT("/", "/cg/cpu,cpuacct", "cpu,cpuacct"),
            V1_AT("/", "/cg/cpuset", "cpuset"), V2_AT("/", "/cg/unified"));
  const char *const *hybrid = LINES("5:cpu,cpuacct:/b", "4:cpuset:/c", "3:memory:/docker/1", "0::/d");
  assert_string_equal(directory_of("memory", hybrid, mounts), "/cg/memory");
  assert_string_equal(directory_of("cpu", hybrid, mounts), "/cg/cpu,cpuacct/b");
  assert_string_equal(directory_of("cpu", LINES("4:cpuset:/c", "0::/d"), mounts), "/cg/unified/d");
}

static uint64_t amount_of(const char *text) {
  uint64_t amount = 7;
  bool understood = cgroup_parse_amount(value_from(text), &amount);
  assert_int_equal(understood, amount != 7);
  return amount;
}

static void amounts_and_quotas(void **state) {
  (void)state;
  assert_int_equal(amount_of("134217728"), 128 * MIB);
  assert_int_equal(amount_of(" 128M\r"), 128 * MIB);
  for (const char *const *text = LINES("max", "MAX", "-1", "9223372036854771712"); *text; text++)
    assert_int_equal(amount_of(*text), CGROUP_UNLIMITED);
  for (const char *const *text = LINES("", "-2", "1,024", "maximum", "99999999999999999999"); *text; text++)
    assert_int_equal(amount_of(*text), 7);

  uint64_t quota = 0;
  uint64_t period = 100;
  assert_true(cgroup_parse_quota(value_from("50"), &quota, &period) && quota == 50 && period == 100);
  assert_true(cgroup_parse_quota(value_from("30\t 20"), &quota, &period) && quota == 30 && period == 20);
  assert_false(cgroup_parse_quota(value_from("40 soon"), &quota, &period));
  assert_true(quota == 30 && period == 20);
  assert_true(cgroup_parse_quota(value_from("max 10"), &quota, &period) && quota == CGROUP_UNLIMITED);
}

static uint64_t droppable(const char *const *lines) {
  struct cgroup_stat stat = {0};
  for (; *lines; lines++) cgroup_parse_stat(&stat, *lines);
  return cgroup_droppable_bytes(&stat);
}

static void what_the_kernel_can_drop(void **state) {
  (void)state;
  assert_int_equal(droppable(LINES("file_dirty 9", "anon 500")), 0);
  assert_int_equal(droppable(LINES("active_file 30", "inactive_file 40", "slab_reclaimable 5")), 75);
  assert_int_equal(droppable(LINES("file 100", "shmem 60", "unevictable 10", "inactive_file 20")), 30);
  assert_int_equal(droppable(LINES("cache 900", "total_cache 100", "total_shmem 60", "cache 800")), 40);
  /* What is left of huge pages, which is neither mapped nor tmpfs. */
  assert_int_equal(droppable(LINES("anon 50", "shmem 20", "active_anon 60", "inactive_anon 40")), 30);
  assert_int_equal(droppable(LINES("total_rss 50", "total_active_anon 60")), 10);
  assert_int_equal(droppable(LINES("active_anon 60")), 0);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(version_2_on_a_host_and_in_containers),
      cmocka_unit_test(version_1_wins_where_it_has_the_controller),
      cmocka_unit_test(amounts_and_quotas),
      cmocka_unit_test(what_the_kernel_can_drop),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
