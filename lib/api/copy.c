/* What this copy of gleaner offers to the others. It is compiled for each library, with PRELOADED set. */
#include "api/copy.h"

#include "api/api.h"

static const char names[] =
#define PUBLIC(name) #name "\0"
#define PRIVATE(result, name, ...) "private_" #name "@" GLEANER_VERSION "\0"
#include "api/list.h"
#undef PUBLIC
#undef PRIVATE
    ;

/* Code rather than a table, which the loader would have to relocate in every preloaded process. */
static void *function_at(size_t index) {
#define PUBLIC(name)                                                                                         \
  if (!index--) return (void *)api_##name;
#define PRIVATE(result, name, ...) PUBLIC(private_##name)
#include "api/list.h"
  return NULL;
}

__attribute__((used)) const struct copy copy_own = {PRELOADED, copy_start, names, function_at};

/* Its description is the distance to the structure. */
// clang-format off
__asm__(".pushsection .note.gleaner, \"a\", @note\n"
        ".balign 4\n"
        ".long 8, 4, " COPY_EXPANDED(COPY_NOTE_TYPE) "\n"
        ".asciz \"" COPY_NOTE_NAME "\"\n"
        ".long copy_own - .\n"
        ".popsection\n");
// clang-format on
