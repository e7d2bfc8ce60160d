/* A comparison as plain text and as Markdown. */
#include "writers.h"

#include "base/bits.h"

#include <string.h>

enum { LINE_COLUMNS = 100, MOST_COLUMNS = 8 };

static size_t count_characters(const char *text) {
  size_t count = 0;
  for (; *text; text++) count += (*text & 0xc0) != 0x80;
  return count;
}

/* A column is as wide in every table of comparison, so that they line up. */
static size_t column_width(const struct summary *summary, const struct table *table, size_t column) {
  size_t width = 0;
  foreach (other, summary->tables) {
    if (column && strcmp(other->alignments, table->alignments) != 0) continue;
    for (size_t i = column; i < other->cells.count; i += strlen(other->alignments))
      width = max_size(width, count_characters(other->cells.items[i]));
  }
  return width;
}

static void print_table(const struct summary *summary, const struct table *table, FILE *stream) {
  size_t columns = strlen(table->alignments), widths[MOST_COLUMNS] = {0}, owed_blanks = 0;
  for (size_t column = 0; column < columns; column++) widths[column] = column_width(summary, table, column);
  for (size_t i = 0, column = 0; i < table->cells.count; i++) {
    const char *cell = table->cells.items[i];
    size_t padding = widths[column] - count_characters(cell),
           before = table->alignments[column] == 'r' ? padding : 0;
    if (*cell) fprintf(stream, "%*s%s", (int)(owed_blanks + before), "", cell);
    owed_blanks = (*cell ? padding - before : owed_blanks + padding) + 2;
    if (++column < columns) continue;
    fputc('\n', stream);
    column = owed_blanks = 0;
  }
}

static void print_wrapped(const char *words, FILE *stream) {
  for (const char *indent = ""; *words; indent = "  ") {
    size_t length = strlen(words);
    const char *blank = length > LINE_COLUMNS ? memrchr(words, ' ', LINE_COLUMNS) : NULL;
    if (blank) length = (size_t)(blank - words);
    fprintf(stream, "%s%.*s\n", indent, (int)length, words);
    words += length + (blank != NULL);
  }
}

static void print_paragraph(string_list sentences, FILE *stream) {
  if (sentences.count) fputc('\n', stream);
  foreach (sentence, sentences) print_wrapped(*sentence, stream);
}

void bench_write_text(const struct bench *bench, const struct summary *summary, FILE *stream) {
  (void)bench;
  if (summary->command) fprintf(stream, "%s: %s\n", summary->client ? "Server" : "Command", summary->command);
  if (summary->client) fprintf(stream, "Client: %s\n", summary->client);
  fprintf(stream, "Machine: %s\n", summary->machine);
  print_wrapped(summary->method, stream);
  foreach (table, summary->tables) {
    fputc('\n', stream);
    print_table(summary, table, stream);
  }
  print_paragraph(summary->notes, stream);
  print_paragraph(summary->failures, stream);
  print_paragraph(summary->findings, stream);
}

static void print_escaped(const char *before, const char *text, const char *after, FILE *stream) {
  fputs(before, stream);
  for (; *text; text++) {
    if (*text == '<' || *text == '>' || *text == '&' || *text == '|')
      fprintf(stream, "&#%d;", *text);
    else
      fprintf(stream, "%s%c", strchr("\\`*_[]~#$", *text) ? "\\" : "", *text);
  }
  fputs(after, stream);
}

static void print_markdown_table(const struct table *table, FILE *stream) {
  size_t columns = strlen(table->alignments);
  fputc('\n', stream);
  for (size_t row = 0; row < table->cells.count; row += columns) {
    for (size_t column = 0; column < columns; column++)
      print_escaped("| ", table->cells.items[row + column], " ", stream);
    fputs("|\n", stream);
    if (row) continue;
    for (size_t column = 0; column < columns; column++)
      fputs(table->alignments[column] == 'r' ? "|--:" : "|---", stream);
    fputs("|\n", stream);
  }
}

static void print_list(string_list items, FILE *stream) {
  if (items.count) fputc('\n', stream);
  foreach (item, items) print_escaped("- ", *item, "\n", stream);
}

void bench_write_markdown(const struct bench *bench, const struct summary *summary, FILE *stream) {
  (void)bench;
  if (summary->command)
    print_escaped(summary->client ? "Server: " : "Command: ", summary->command, "\n\n", stream);
  if (summary->client) print_escaped("Client: ", summary->client, "\n\n", stream);
  print_escaped("", summary->machine, ". ", stream);
  print_escaped("", summary->method, "\n", stream);
  foreach (finding, summary->findings) print_escaped("\n**", *finding, "**\n", stream);
  print_list(summary->failures, stream);
  foreach (table, summary->tables) print_markdown_table(table, stream);
  print_list(summary->notes, stream);
}
