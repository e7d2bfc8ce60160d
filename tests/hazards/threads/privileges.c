/* Calls that need a single thread, or that take privileges from every thread, made while a cycle may be
 * running. */
#include "hazard.h"

#include <dirent.h>
#include <grp.h>
#include <linux/capability.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

enum { NOBODY = 65534 };

/* In children, so that each attempt meets another moment of a cycle. */
static void at_many_moments(void (*action)(void)) {
  ballast(20000);
  for (size_t i = 0; i < 8; i++) {
    pid_t child = fork();
    if (child == 0) {
      leak(256 * KIB + i * 40 * KIB);
      witnesses_hold_during(action);
      report_reclaiming();
      _exit(0);
    }
    CHECK(child_status(child) == 0);
  }
}

static void try_namespaces(void) {
  _exit(unshare(CLONE_NEWUSER | CLONE_NEWNS) != 0);
}
static void need_namespaces(void) {
  needs(in_child(try_namespaces) == 0, "user namespaces");
}

static void new_user_namespace(void) {
  CHECK(unshare(CLONE_NEWUSER) == 0);
}
static void new_user_namespace_by_number(void) {
  CHECK(syscall(SYS_unshare, CLONE_NEWUSER) == 0);
}
static void assert_single_thread(void) {
  CHECK(unshare(CLONE_THREAD | CLONE_SIGHAND | CLONE_VM) == 0);
}

static void enter_own_mount_namespace(void) {
  CHECK(unshare(CLONE_NEWUSER | CLONE_NEWNS) == 0);
  leak(300 * KIB);
  CHECK(setns(open("/proc/self/ns/mnt", O_RDONLY), CLONE_NEWNS) == 0);
}

CASE(single_thread) {
  at_many_moments(assert_single_thread);
}

CASE(unshare) {
  need_namespaces();
  at_many_moments(new_user_namespace);
}

CASE(unshare_through_syscall_function) {
  need_namespaces();
  at_many_moments(new_user_namespace_by_number);
}

CASE(setns) {
  need_namespaces();
  at_many_moments(enter_own_mount_namespace);
}

static void survive_with_threads(void) {
  witnesses_forget();
  survive_moves_anywhere();
  report_reclaiming();
}

/* The parent can start no thread from now on. The child's /proc numbers its threads otherwise than it does.
 */
static void enter_pid_namespace(void) {
  CHECK(unshare(CLONE_NEWUSER | CLONE_NEWPID) == 0);
  witnesses_hold_during(witnesses_survive);
  CHECK(in_child(survive_with_threads) == 0);
}

CASE(pid_namespace_with_outer_proc, "may-doubt may-fall-back") {
  need_namespaces();
  CHECK(in_child(enter_pid_namespace) == 0);
}

/* Empty if the thread has just gone. */
static void read_field(const char *thread, const char *field, char line[static 256]) {
  char path[300];
  snprintf(path, sizeof path, "/proc/self/task/%s/status", thread);
  FILE *status = fopen(path, "r");
  bool found = false;
  while (status && !found && fgets(line, 256, status)) found = strncmp(line, field, strlen(field)) == 0;
  if (!found) line[0] = '\0';
  if (status) fclose(status);
}

static void check_all_threads_share(const char *field) {
  char own[256], other[256], id[16];
  snprintf(id, sizeof id, "%d", gettid());
  read_field(id, field, own);
  DIR *threads = opendir("/proc/self/task");
  CHECK(threads && own[0]);
  for (struct dirent *entry; (entry = readdir(threads));) {
    if (entry->d_name[0] == '.') continue;
    read_field(entry->d_name, field, other);
    CHECK(!other[0] || strcmp(own, other) == 0);
  }
  closedir(threads);
}

#define DROPS(name, field, call)                                                                             \
  static void name(void) {                                                                                   \
    CHECK((call) == 0);                                                                                      \
    check_all_threads_share(field);                                                                          \
  }                                                                                                          \
  CASE(name, "may-fall-back") {                                                                              \
    needs(geteuid() == 0, "root");                                                                           \
    at_many_moments(name);                                                                                   \
  }

static struct __user_cap_header_struct this_thread = {.version = _LINUX_CAPABILITY_VERSION_3};
static struct __user_cap_data_struct no_capabilities[2];
int capset(void *header, const void *data);

DROPS(by_setuid, "Uid:", setuid(NOBODY))
DROPS(by_seteuid, "Uid:", seteuid(NOBODY))
DROPS(by_setreuid, "Uid:", setreuid(NOBODY, NOBODY))
DROPS(by_setresuid, "Uid:", setresuid(NOBODY, NOBODY, NOBODY))
DROPS(by_setgid, "Gid:", setgid(NOBODY))
DROPS(by_setresgid, "Gid:", setresgid(NOBODY, NOBODY, NOBODY))
DROPS(by_setgroups, "Groups:", setgroups(1, &(gid_t){NOBODY}))
DROPS(by_initgroups, "Groups:", initgroups("nobody", NOBODY))
DROPS(by_capset, "CapPrm:", capset(&this_thread, no_capabilities))
DROPS(by_capset_number, "CapPrm:", syscall(SYS_capset, &this_thread, no_capabilities))
DROPS(by_bounding_set, "CapBnd:", prctl(PR_CAPBSET_DROP, CAP_CHOWN, 0, 0, 0))
DROPS(by_no_new_privileges, "NoNewPrivs:", prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0))

/* libc tells its other threads of the change with one of its own signals. */
static void set_same_group(void) {
  CHECK(setgid(getgid()) == 0);
  move_anywhere();
}

CASE(broadcast_beside_cycles) {
  survive_moves(map_private(PAGE), set_same_group);
}

/* As a file server does for each request. No cycle can end between two such calls. */
CASE(changed_all_the_time, "STRESS=off churn=16M may-fall-back slow") {
  ballast(500000);
  for (int i = 0; i < 4000; i++) {
    CHECK(seteuid(geteuid()) == 0);
    leak(64 * KIB);
  }
  if (reclaiming_expected()) CHECK(status_bytes("VmHWM:") < 128 * MIB);
}
