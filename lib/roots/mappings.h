/* The mappings in which the host may have stored a pointer. */
#pragma once

#include "os/maps_parse.h"

struct root_mapping {
  struct range range;
  enum mapping_kind kind;
  bool is_stack; /* the first thread's, or anonymous memory above a guard */
  /* Only among the declared roots. */
  bool is_whole;      /* granules rather than pages, and scanned without asking which hold data */
  bool is_registered; /* part of a mapping that the host may resize */
  bool may_go;        /* with dlclose */
};

/* In order of address. All zeros is empty; the memory is kept for the next reading. */
struct root_list {
  struct root_mapping *items;
  size_t count, capacity;
};

/* Reads the list afresh. Returns 0, or the negated error number if it may be incomplete.
 *
 * Unless the roots are declared, it raises doubt over the rings of asynchronous I/O. It flags the spans whose
 * mapping the host has changed behind libc's back. While the heap may be `write_protected` by a tracker, that
 * alone is no such change. */
long root_list_read(struct root_list *list, bool write_protected);

const struct root_mapping *root_list_find(const struct root_list *list, uintptr_t address);
