/* The memory limit and the CPU quota, found by the library's own code. */
#include "diagnosis.h"

#include "../report/json_values.h"
#include "../report/printable.h"
#include "../units.h"
#include "collect/budget.h"
#include "os/thread.h"

#include <string.h>

/* The caller frees it. */
static char *source_path(const char *directory, struct cgroup_source source) {
  char *ancestor = realpath(directory, NULL);
  for (unsigned level = 0; ancestor && level < source.levels_up && strchr(ancestor, '/'); level++)
    *strrchr(ancestor, '/') = '\0';
  char *path = command_format("%s/%s", ancestor ? ancestor : directory, source.file);
  free(ancestor);
  return path;
}

static void put_source(struct diagnosis *diagnosis, const char *key, const char *path) {
  json_put(diagnosis->document, key, path ? json_taking(printable(path)) : json_null());
}

static void diagnose_cgroup(struct diagnosis *diagnosis, const struct cgroup_place *place,
                            const struct cgroup_reading *reading) {
  static const char REMEDY[] =
      "Mount the cgroup file system, read-only if you like, or give the directory in "
      "GLEANER_CGROUP.";
  if (reading->directory_error) {
    diagnosis_add(diagnosis, "cgroup", place->named ? SEVERITY_PROBLEM : SEVERITY_NOTE,
                  place->named ? "Give a cgroup's directory in GLEANER_CGROUP, or leave it unset." : REMEDY,
                  "%s cannot be opened: %s.", place->memory, strerror((int)-reading->directory_error));
  } else if (reading->unreadable.file) {
    bool is_cpu = strncmp(reading->unreadable.file, "cpu", 3) == 0;
    char *path = source_path(is_cpu ? place->cpu : place->memory, reading->unreadable);
    diagnosis_add(diagnosis, "cgroup", SEVERITY_PROBLEM, "It must be readable, and hold a number or 'max'.",
                  "%s makes no sense, and is ignored.", path);
    free(path);
  } else if (!place->memory[0]) {
    diagnosis_add(diagnosis, "cgroup", SEVERITY_NOTE, REMEDY, "Not found, so its limits cannot be seen.");
  } else {
    diagnosis_add(diagnosis, "cgroup", SEVERITY_OK, NULL, "%s%s", place->memory,
                  place->named ? ", from GLEANER_CGROUP" : "");
  }
}

/* Where a limit that is not null comes from. The caller frees it. */
static char *describe_origin(struct memory_limit option, const struct cgroup_reading *reading,
                             const char *source) {
  if (option.kind == LIMIT_BYTES) return command_format("from GLEANER_MEMORY_LIMIT");
  uint64_t percent = option.kind == LIMIT_AUTO ? BUDGET_CGROUP_PERCENT : option.amount;
  if (source)
    return command_format("%lu%% of the %s in %s", percent, units_bytes(reading->limits[0].bytes).text,
                          source);
  return command_format("%lu%% of this machine's %s", percent, units_bytes(os_machine_memory_bytes()).text);
}

static void diagnose_memory(struct diagnosis *diagnosis, struct memory_limit option, const char *directory,
                            const struct cgroup_reading *reading) {
  size_t limit_bytes = budget_limit_bytes(option, reading, os_machine_memory_bytes());
  char *source = reading->limit_count ? source_path(directory, reading->limits[0].source) : NULL;
  json_put(diagnosis->document, "memory_limit_bytes",
           limit_bytes ? json_integer((json_int_t)min_size(limit_bytes, INT64_MAX)) : json_null());
  put_source(diagnosis, "memory_limit_source", option.kind != LIMIT_BYTES && limit_bytes ? source : NULL);
  char *origin = describe_origin(option, reading, source);
  if (source && (!limit_bytes || limit_bytes > reading->limits[0].bytes))
    diagnosis_add(diagnosis, "memory limit", SEVERITY_NOTE,
                  "Lower GLEANER_MEMORY_LIMIT, or leave it at auto.", "%s as asked, but %s allows only %s.",
                  limit_bytes ? units_bytes(limit_bytes).text : "None", source,
                  units_bytes(reading->limits[0].bytes).text);
  else if (limit_bytes)
    diagnosis_add(diagnosis, "memory limit", SEVERITY_OK, NULL, "%s, %s.", units_bytes(limit_bytes).text,
                  origin);
  else if (option.kind == LIMIT_OFF)
    diagnosis_add(diagnosis, "memory limit", SEVERITY_OK, NULL, "None, as asked.");
  else
    diagnosis_add(diagnosis, "memory limit", SEVERITY_NOTE,
                  "For a limit, set GLEANER_MEMORY_LIMIT, or limit the container or the service.",
                  "None: no cgroup sets one, so only growth starts a cycle.");
  free(origin);
  free(source);

  struct resident resident = {0};
  os_resident(&resident);
  struct budget budget = budget_for(limit_bytes, reading, resident);
  if (budget.allowed_bytes < limit_bytes / 4 * 3 && budget.others_bytes)
    diagnosis_add(diagnosis, "room", SEVERITY_NOTE, "Raise the cgroup's limit if the program needs more.",
                  "%s is left, since other processes and tmpfs hold %s of the cgroup's memory.",
                  units_bytes(budget.allowed_bytes).text, units_bytes(budget.others_bytes).text);
}

static void diagnose_cpus(struct diagnosis *diagnosis, const char *directory,
                          const struct cgroup_reading *reading) {
  unsigned cpus = os_cpu_count();
  double quota = reading->cpu_thousandths / 1000.0;
  char *source = reading->cpu_thousandths ? source_path(directory, reading->cpu_source) : NULL;
  json_put(diagnosis->document, "cpus", json_integer(cpus));
  json_put(diagnosis->document, "cpu_quota", source ? json_real(quota) : json_null());
  put_source(diagnosis, "cpu_quota_source", source);
  if (!source)
    diagnosis_add(diagnosis, "CPU quota", SEVERITY_OK, NULL, "None. CPUs in the affinity mask: %u.", cpus);
  else
    diagnosis_add(diagnosis, "CPU quota", quota < 1 ? SEVERITY_NOTE : SEVERITY_OK,
                  quota < 1 ? "Throttling can lengthen a stop. For short pauses, allow a whole CPU." : NULL,
                  "%g, from %s. CPUs in the affinity mask: %u.", quota, source, cpus);
  free(source);
}

void diagnose_limits(struct diagnosis *diagnosis, const struct options *options) {
  struct cgroup_place place = {0};
  struct cgroup_reading reading;
  if (options->cgroup_path) cgroup_name_place(&place, options->cgroup_path);
  cgroup_read(&place, &reading);
  diagnose_cgroup(diagnosis, &place, &reading);
  diagnose_memory(diagnosis, options->memory_limit, place.memory, &reading);
  if (options->heap_hard_limit_bytes)
    diagnosis_add(diagnosis, "hard limit", SEVERITY_OK, NULL, "%s of heap, from GLEANER_HEAP_HARD_LIMIT.",
                  units_bytes(options->heap_hard_limit_bytes).text);
  diagnose_cpus(diagnosis, place.cpu, &reading);
}
