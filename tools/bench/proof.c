/* Proves, for one run, that an allocator served malloc in every process. */
#include "proof.h"

#include "../command.h"
#include "../process.h"
#include "../report/printable.h"
#include "job.h"
#include "probe.h"

#include <errno.h>
#include <fcntl.h>
#include <gnu/lib-names.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define WHY_NOT_PRELOADED "It is static or set-uid, or was started without LD_PRELOAD."

void proof_begin(struct proof *proof, const char *folder) {
  char *keeper = job_find_helper(KEEPER_NAME);
  *proof = (struct proof){.path = command_format("%s/probe", folder), .keeper = realpath(keeper, NULL)};
  free(keeper);
  int descriptor = open(proof->path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
  if (descriptor < 0 || fchmod(descriptor, 0622) != 0)
    command_fail(STATUS_OWN_FAILURE, "cannot write %s: %s. Set TMPDIR to another place.", proof->path,
                 strerror(errno));
  close(descriptor);
}

static struct sighting *find_sighting(struct proof *proof, pid_t pid, const char *program) {
  foreach (sighting, proof->sightings)
    if (sighting->pid == pid && strcmp(sighting->program, program) == 0) return sighting;
  return NULL;
}

/* NULL if it has ended, or is not this user's to see. */
static char *program_of(pid_t pid) {
  char *link = command_format("/proc/%d/exe", pid), *program = realpath(link, NULL);
  free(link);
  return program;
}

/* A process that is still being loaded is not judged, since it may be ended before it writes its record. One
 * that ends or calls exec while its mappings are read has another program afterwards. */
void proof_observe(struct proof *proof, pid_t pid) {
  char *program = program_of(pid);
  if (program && proof->keeper && strcmp(program, proof->keeper) != 0 &&
      !find_sighting(proof, pid, program) && !process_is_loading(pid)) {
    bool has_probe = process_has_mapped(pid, "/" PROBE_NAME);
    char *afterwards = program_of(pid);
    if (afterwards && strcmp(afterwards, program) == 0)
      ARRAY_ADD(proof->sightings, (struct sighting){pid, afterwards, has_probe});
    else
      free(afterwards);
  }
  free(program);
}

static bool is_same_file(const char *first, const char *second) {
  struct stat one, other;
  return stat(first, &one) == 0 && stat(second, &other) == 0 && one.st_dev == other.st_dev &&
         one.st_ino == other.st_ino;
}

static void judge_record(struct proof_result *result, struct probe_record record, const char *program,
                         const char *provider, const char *library) {
  bool is_libc = strcmp(basename(provider), LIBC_SO) == 0;
  if (is_same_file(provider, library) || (is_libc && strcmp(basename(library), LIBC_SO) == 0)) {
    result->served_programs++;
    result->passes_to_glibc |= record.glibc_heap_grew && !is_libc;
  } else if (!result->complaint && strcmp(provider, program) == 0) {
    result->complaint = command_format("%s has a malloc of its own, which no preload can replace.", program);
  } else if (!result->complaint) {
    result->another_library = true;
    result->complaint =
        command_format("In %s, malloc came from %s. %s did not load, or does not export malloc.", program,
                       provider, basename(library));
  }
}

static struct proof_result read_records(struct proof *proof, const char *library) {
  struct proof_result result = {0};
  FILE *records = fopen(proof->path, "re");
  if (!records) return result;
  struct probe_record record;
  char *program = NULL, *provider = NULL;
  size_t program_bytes = 0, provider_bytes = 0;
  while (fread(&record, sizeof record, 1, records) == 1 &&
         getdelim(&program, &program_bytes, '\0', records) > 0 &&
         getdelim(&provider, &provider_bytes, '\0', records) > 0) {
    judge_record(&result, record, program, provider, library);
    struct sighting *sighting = find_sighting(proof, record.pid, program);
    if (sighting) sighting->has_probe = true;
  }
  free(provider);
  free(program);
  fclose(records);
  return result;
}

struct proof_result proof_end(struct proof *proof, const char *library) {
  struct proof_result result = read_records(proof, library);
  foreach (sighting, proof->sightings) {
    if (!sighting->has_probe && !result.complaint)
      result.complaint =
          command_format("Nothing was preloaded into %s. " WHY_NOT_PRELOADED, sighting->program);
    free(sighting->program);
  }
  if (!result.served_programs && !result.complaint)
    result.complaint = command_format("Nothing was preloaded into the program. " WHY_NOT_PRELOADED);
  char *raw = result.complaint;
  result.complaint = printable(raw);
  free(raw);
  unlink(proof->path);
  free(proof->sightings.items);
  free(proof->keeper);
  free(proof->path);
  return result;
}
