/* The process enters namespaces, or loses sight of /proc or the right to read parts of it. */
#include "hazard.h"

#include "filter.h"

#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>

enum { NOBODY = 65534 };

#define BLIND "may-doubt may-fall-back uncounted"

static void become_privileged(void) {
  needs(unshare(CLONE_NEWNS | (geteuid() ? CLONE_NEWUSER : 0)) == 0, "mount namespaces");
  needs(mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) == 0, "private mounts");
}

static void hide_proc(void) {
  needs(mount("none", "/proc", "tmpfs", 0, NULL) == 0, "mounting");
}
static void change_root(void) {
  CHECK(chroot(".") == 0 && chdir("/") == 0);
}

/* The mappings and threads that come afterwards are in no list that was read before. */
static void survive_after(void (*change)(void)) {
  ballast(20000);
  leak(300 * KIB);
  change();
  survive_moves_anywhere();
}

CASE(chroot, BLIND) {
  become_privileged();
  survive_after(change_root);
}

CASE(proc_hidden, BLIND) {
  become_privileged();
  survive_after(hide_proc);
}

CASE(started_without_proc, BLIND) {
  become_privileged();
  restart_after(hide_proc);
  survive_moves_anywhere();
}

static void change_to_root_with_empty_files(void) {
  CHECK(mkdir("proc", 0700) == 0 && mkdir("proc/self", 0700) == 0 && mkdir("proc/self/task", 0700) == 0);
  CHECK(symlink("self", "proc/thread-self") == 0 && close(creat("proc/self/maps", 0600)) == 0);
  change_root();
}

CASE(proc_is_a_stub, BLIND) {
  become_privileged();
  survive_after(change_to_root_with_empty_files);
}

static void act_as_init(void) {
  CHECK(getpid() == 1 && prctl(PR_SET_PDEATHSIG, SIGKILL) == 0);
  CHECK(unshare(CLONE_NEWNS) == 0 && mount("proc", "/proc", "proc", 0, NULL) == 0);
  survive_moves_anywhere();
  pid_t child = (pid_t)raw_syscall(SYS_clone, CLONE_NEWPID | SIGCHLD, 0, 0, 0);
  if (child == 0) {
    CHECK(getpid() == 1);
    leak(16 * MIB);
    witnesses_check();
    _exit(0);
  }
  CHECK(child_status(child) == 0);
  witnesses_survive();
}

static void start_init(void) {
  CHECK(unshare(CLONE_NEWPID) == 0 && in_child(act_as_init) == 0);
}

/* Parent and child are both process 1, so the id does not show that the parent's workers are gone. */
CASE(init_forks_init_without_libc, "may-doubt slow") {
  become_privileged();
  CHECK(in_child(start_init) == 0);
}

/* Most servers do this, so it is no ground for doubt. */
static void become_nobody(void) {
  needs(geteuid() == 0, "root");
  CHECK(setgid(NOBODY) == 0 && setuid(NOBODY) == 0);
}

CASE(change_of_user, "may-fall-back") {
  survive_after(become_nobody);
  CHECK(prctl(PR_GET_DUMPABLE) != 1);
}

static void hold_in_inaccessible_page(int sharing) {
  void **page = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, sharing | MAP_ANONYMOUS, -1, 0);
  CHECK(page != MAP_FAILED);
  witnesses_fill(page);
  CHECK(mprotect(page, PAGE, PROT_NONE) == 0);
  witnesses_survive();
}

CASE(change_of_user_with_inaccessible_pages, "may-doubt may-fall-back") {
  become_nobody();
  hold_in_inaccessible_page(MAP_PRIVATE);
  hold_in_inaccessible_page(MAP_SHARED);
}

static void hold_in_private_file(void) {
  void **page = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE, scratch_file(PAGE), 0);
  CHECK(page != MAP_FAILED);
  witnesses_fill(page);
}

CASE(change_of_user_with_large_reservations, "may-fall-back") {
  hold_in_private_file();
  become_nobody();
  char *reserved = map_private(4096 * MIB);
  CHECK(mprotect(reserved, 2048 * MIB, PROT_NONE) == 0);
  witnesses_fill((void **)(reserved + 3000 * MIB));
  witnesses_survive();
  report_bytes(status_bytes("VmHWM:") + status_bytes("VmPTE:"));
}
