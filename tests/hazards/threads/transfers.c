/* A blocking transfer that is partly done when the world stops still moves every byte, once and in order. */
#include "hazard.h"

#include <stdio.h>
#include <sys/random.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/uio.h>

enum { BYTES = 1 << 20, SIP_BYTES = 64 << 10, THIRD = BYTES / 3 };

static char sent[BYTES], received[BYTES];
static int ends[2];
static ssize_t (*transfer)(void);

static void sip(void) {
  for (ssize_t done = 0, count; done < BYTES; done += count) {
    CHECK((count = read(ends[0], received + done, SIP_BYTES)) > 0);
    usleep(300);
  }
}

static void drip(void) {
  for (size_t done = 0; done < BYTES; done += SIP_BYTES) {
    for (ssize_t part = 0, count; part < SIP_BYTES; part += count)
      CHECK((count = write(ends[1], sent + done + part, (size_t)(SIP_BYTES - part))) > 0);
    usleep(300);
  }
}

static void (*peer)(void);

static void transfer_once(void) {
  memset(received, 0, BYTES);
  pthread_t thread = thread_run(peer);
  CHECK(transfer() == BYTES);
  thread_join(thread);
  CHECK(memcmp(sent, received, BYTES) == 0);
}

static int pair(int *both) {
  return socketpair(AF_UNIX, SOCK_STREAM, 0, both);
}

static void repeat(int (*connect_ends)(int *), ssize_t (*call)(void), void (*other_side)(void)) {
  uint64_t seed = 1;
  for (size_t i = 0; i < BYTES; i++) sent[i] = (char)random_next(&seed);
  CHECK(connect_ends(ends) == 0);
  transfer = call;
  peer = other_side;
  while_churning(6, transfer_once);
}

#define TRANSFER(name, connect_ends, other_side, call)                                                       \
  static ssize_t name(void) {                                                                                \
    return call;                                                                                             \
  }                                                                                                          \
  CASE(name) {                                                                                               \
    repeat(connect_ends, name, other_side);                                                                  \
  }

#define THIRDS(bytes)                                                                                        \
  (struct iovec[]) {                                                                                         \
    {(bytes), THIRD}, {(bytes) + THIRD, THIRD}, {                                                            \
      (bytes) + 2 * THIRD, BYTES - 2 * THIRD                                                                 \
    }                                                                                                        \
  }
#define MESSAGE(bytes) (&(struct msghdr){.msg_iov = THIRDS(bytes), .msg_iovlen = 3})

static int file_of_sent(void) {
  static int file;
  if (!file) CHECK(write(file = scratch_file(0), sent, BYTES) == BYTES);
  return file;
}

static ssize_t write_stream(void) {
  FILE *stream = fdopen(dup(ends[1]), "w");
  size_t count = fwrite(sent, 1, BYTES, stream);
  return fclose(stream) == 0 ? (ssize_t)count : -1;
}

TRANSFER(write_to_pipe, pipe, sip, write(ends[1], sent, BYTES))
TRANSFER(writev_to_pipe, pipe, sip, writev(ends[1], THIRDS(sent), 3))
TRANSFER(fwrite_to_pipe, pipe, sip, write_stream())
TRANSFER(write_to_socket, pair, sip, write(ends[1], sent, BYTES))
TRANSFER(send_to_socket, pair, sip, send(ends[1], sent, BYTES, 0))
TRANSFER(sendmsg_to_socket, pair, sip, sendmsg(ends[1], MESSAGE(sent), 0))
TRANSFER(sendfile_to_socket, pair, sip, sendfile(ends[1], file_of_sent(), &(off_t){0}, BYTES))
TRANSFER(recv_all, pair, drip, recv(ends[0], received, BYTES, MSG_WAITALL))
TRANSFER(recvmsg_all, pair, drip, recvmsg(ends[0], MESSAGE(received), MSG_WAITALL))

/* These never sleep, but give up between pages if a signal is pending. */
static int device;

static void read_device(void) {
  CHECK(read(device, received, BYTES) == BYTES);
}
static void draw_random_bytes(void) {
  CHECK(getrandom(received, BYTES, 0) == BYTES);
}

CASE(read_from_device) {
  device = open("/dev/urandom", O_RDONLY);
  while_churning(6, read_device);
}

CASE(getrandom) {
  while_churning(6, draw_random_bytes);
}
