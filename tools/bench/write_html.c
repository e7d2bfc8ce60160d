/* A comparison as one web page that needs nothing else, not even a script. */
#include "writers.h"

#include "bench/bench_page.h"
#include "chart.h"

#include <string.h>

static void write_list(const char *name, string_list items, FILE *stream) {
  if (!items.count) return;
  fprintf(stream, "<ul id=\"%s\">\n", name);
  foreach (item, items) chart_write_escaped("<li>", *item, "</li>\n", stream);
  fputs("</ul>\n", stream);
}

static void write_table(const struct table *table, FILE *stream) {
  size_t columns = strlen(table->alignments);
  fputs("<div class=\"table\"><table>\n", stream);
  for (size_t row = 0; row < table->cells.count; row += columns) {
    fputs("<tr>", stream);
    for (size_t column = 0; column < columns; column++) {
      fprintf(stream, "<%s%s>", row ? "td" : "th",
              table->alignments[column] == 'r' ? " class=\"number\"" : "");
      chart_write_escaped("", row || column ? table->cells.items[row + column] : "Allocator",
                          row ? "</td>" : "</th>", stream);
    }
    fputs("</tr>\n", stream);
  }
  fputs("</table></div>\n", stream);
}

void bench_write_html(const struct bench *bench, const struct summary *summary, FILE *stream) {
  fputs(BENCH_PAGE_HEAD, stream);
  if (summary->command)
    chart_write_escaped("<p id=\"command\"><code>", summary->command, "</code></p>\n", stream);
  if (summary->client)
    chart_write_escaped("<p id=\"client\">Client: <code>", summary->client, "</code></p>\n", stream);
  chart_write_escaped("<p id=\"method\">", summary->machine, ". ", stream);
  chart_write_escaped("", summary->method, "</p>\n", stream);
  write_list("findings", summary->findings, stream);
  write_list("failures", summary->failures, stream);
  write_list("notes", summary->notes, stream);
  if (summary->tables.count) {
    fputs(
        "<h2>RSS over time</h2>\n<p class=\"caption\">Of each allocator, the run with the median peak.</p>\n",
        stream);
    chart_write_rss(bench, stream);
  }
  foreach (table, summary->tables) {
    chart_write_escaped("<h2>", table->cells.items[0], "</h2>\n", stream);
    if (table->figure == FIGURE_WALL_SECONDS || table->figure == FIGURE_CPU_SECONDS) {
      fputs("<p class=\"caption\">A dot for each run, and a line at the median.</p>\n", stream);
      chart_write_spread(bench, table->figure, stream);
    }
    write_table(table, stream);
  }
  fputs("</body>\n</html>\n", stream);
}
