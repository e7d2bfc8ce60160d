/* The sample of version 1 of the directory of counters, laid out from docs/formats.md and not from the
 * library's header. `directory_v1 FLAW READY` gives it a flaw, creates the file READY, and sleeps. */
#include <fcntl.h>
#include <stdint.h>
#include <string.h>
#include <unistd.h>

#define AT(object) ((uintptr_t)(object))

enum { TOTAL, LEVEL, OPTIONAL, TEXT, NAME };
enum { ROWS = 7, ROW_WORDS = 7 }; /* a row has one word more than this release knows of */

struct {
  uint32_t version, row_bytes;
  uint64_t row_count, self, rows, started;
} directory;

__asm__(".pushsection .note.sample, \"a\", @note\n.balign 4\n.long 8, 8, 1\n.asciz \"gleaner\"\n"
        ".quad directory - .\n.popsection");

int main(int count, char **words) {
  if (count != 3) return 2;
  static const char HOSTILE[] = "a\"b\\c\n# EOF\x1b[31m\xff";
  const char *hostile = HOSTILE;
  uint64_t zero = 0, seven = 7, large = 1500000007;
  uint32_t started = 1;
  uint64_t rows[ROWS][ROW_WORDS] = {
      {AT("novel_ns"), AT(HOSTILE), TOTAL, AT(&large), AT(&seven)},
      {AT("floor_bytes"), AT("A floor"), LEVEL, AT(&seven), AT(&large), AT(&seven)},
      {AT("absent_bytes"), AT("Nothing"), OPTIONAL, AT(&zero)},
      {AT("trouble"), AT("Trouble"), TEXT, AT(&hostile)},
      {AT("flavour"), AT("A flavour"), NAME, AT(&hostile)},
      {AT("tracker"), AT("No tracker"), NAME, AT(&zero)},
      {AT("of_a_later_kind"), AT("Unknown"), 99, 1},
  };
  directory = (__typeof__(directory)){1, sizeof rows[0], ROWS, AT(&directory), AT(rows), AT(&started)};

  const char *flaw = words[1];
  if (strcmp(flaw, "newer") == 0) directory.version = 2;
  if (strcmp(flaw, "idle") == 0) started = 0;
  if (strcmp(flaw, "copied") == 0) directory.self = 0;
  if (strcmp(flaw, "endless") == 0) directory.row_count = UINT64_MAX;
  if (strcmp(flaw, "narrow") == 0) directory.row_bytes = 0;
  if (strcmp(flaw, "wild-rows") == 0) directory.rows = UINT64_MAX - 8;
  if (strcmp(flaw, "wild-place") == 0) rows[1][3] = 8;
  if (strcmp(flaw, "bad-name") == 0) rows[1][0] = AT(HOSTILE);
  if (strcmp(flaw, "twice") == 0) rows[1][0] = rows[0][0];
  close(open(words[2], O_WRONLY | O_CREAT, 0666));
  pause();
  directory.rows = directory.started = 0;
  return 0;
}
