/* A small Lisp on gleaner, with typed blocks, the write barrier and a weak table. It never frees.
 *
 *   cc lisp.c $(pkg-config --cflags --libs gleaner) -o lisp && ./lisp < demo.lisp
 */
#include <ctype.h>
#include <gleaner.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum kind { NUMBER, SYMBOL, PAIR, CLOSURE, PRIMITIVE };
enum { MOST_DEPTH = 5000, BUCKETS = 1021 };

/* NULL is the empty list, and false. */
struct value {
  enum kind kind;
  union { /* never searched, so no number can keep a block alive */
    long number;
    struct value *(*primitive)(struct value *first, struct value *second);
  };
  const char *name;
  struct value *head, *tail; /* of a closure: its code and its environment */
};

/* Static data is a root. Writes to it need the barrier too. */
static struct value *symbols, *globals;
static const gleaner_type *value_type;

static _Noreturn void fail(const char *problem, const char *detail) {
  fprintf(stderr, "lisp: %s%s\n", problem, detail);
  exit(EXIT_FAILURE);
}

static void *checked(void *block) {
  if (!block) fail("out of memory", "");
  return block;
}

/* Values. */

static struct value *make(enum kind kind, struct value *head, struct value *tail) {
  struct value *value = checked(gleaner_malloc_typed(value_type));
  value->kind = kind;
  gleaner_store(&value->head, head);
  gleaner_store(&value->tail, tail);
  return value;
}

static struct value *pair(struct value *head, struct value *tail) {
  return make(PAIR, head, tail);
}

static struct value *number(long amount) {
  struct value *value = make(NUMBER, NULL, NULL);
  value->number = amount;
  return value;
}

static struct value *symbol(const char *name) {
  for (struct value *known = symbols; known; known = known->tail)
    if (strcmp(known->head->name, name) == 0) return known->head;
  struct value *value = make(SYMBOL, NULL, NULL);
  size_t bytes = strlen(name) + 1;
  gleaner_store(&value->name, memcpy(checked(gleaner_malloc_pointer_free(bytes)), name, bytes));
  gleaner_store(&symbols, pair(value, symbols));
  return value;
}

static struct value *as(enum kind kind, struct value *value) {
  static const char *const names[] = {"a number", "a symbol", "a pair", "a function", "a function"};
  if (!value || value->kind != kind) fail("expected ", names[kind]);
  return value;
}

static struct value *element(struct value *list, int index) {
  while (index--) list = as(PAIR, list)->tail;
  return as(PAIR, list)->head;
}

/* The weak table attaches a note to any value. Neither keeps the other alive, even if the note points to the
 * value. Blocks never move, so an address will do for a hash. */

static struct entry {
  gleaner_ephemeron *note;
  struct entry *next;
} * table[BUCKETS];

/* Returns the link to the key's entry, or the bucket's last. Entries whose keys have died go on the way. */
static struct entry **find(struct entry **link, const struct value *key) {
  while (*link) {
    const struct value *found = gleaner_ephemeron_key((*link)->note);
    if (!found)
      gleaner_store(link, (*link)->next);
    else if (found == key)
      break;
    else
      link = &(*link)->next;
  }
  return link;
}

static struct entry **link_for(const struct value *key) {
  if (!key) fail("the empty list cannot have a note", "");
  return find(&table[(uintptr_t)key % BUCKETS], key);
}

static struct value *set_note(struct value *key, struct value *note) {
  struct entry **link = link_for(key);
  if (!*link) gleaner_store(link, checked(gleaner_malloc(sizeof **link)));
  gleaner_store(&(*link)->note, checked(gleaner_ephemeron_make(key, note)));
  return key;
}

static struct value *get_note(struct value *key) {
  const struct entry *entry = *link_for(key);
  struct value *note = entry ? gleaner_ephemeron_value(entry->note) : NULL;
  gleaner_keep_alive(key);
  return note;
}

static struct value *count_notes(void) {
  long count = 0;
  gleaner_collect();
  for (size_t i = 0; i < BUCKETS; i++) {
    find(&table[i], NULL);
    for (const struct entry *entry = table[i]; entry; entry = entry->next) count++;
  }
  return number(count);
}

/* Reading and printing. */

static int peek(void) {
  int next = getchar();
  for (bool comment = false; next != EOF && (comment || next == ';' || isspace(next)); next = getchar())
    comment = next != '\n' && (comment || next == ';');
  return ungetc(next, stdin);
}

static struct value *read_atom(void) {
  char word[64], *end = NULL;
  if (scanf("%63[^ \t\r\n();]", word) != 1) fail("a parenthesis has no partner", "");
  long amount = strtol(word, &end, 10);
  return *end ? symbol(word) : number(amount);
}

static struct value *read_value(int depth) {
  if (depth > MOST_DEPTH) fail("the input is nested too deeply", "");
  if (peek() != '(') return read_atom();
  getchar();
  struct value *list = pair(NULL, NULL);
  for (struct value *last = list; peek() != ')'; last = last->tail)
    gleaner_store(&last->tail, pair(read_value(depth + 1), NULL));
  getchar();
  return list->tail;
}

static struct value *print(struct value *value) {
  printf("%ld\n", as(NUMBER, value)->number);
  return value;
}

/* Evaluating. An environment is a list of pairs of a symbol and its value. */

static struct value *look_up(struct value *name, struct value *scope) {
  for (int turn = 0; turn < 2; turn++, scope = globals)
    for (; scope; scope = scope->tail)
      if (scope->head->head == name) return scope->head->tail;
  fail("nothing is called ", name->name);
}

static struct value *define(struct value *name, struct value *value) {
  gleaner_store(&globals, pair(pair(as(SYMBOL, name), value), globals));
  return value;
}

static bool is_form(const struct value *code, const char *name) {
  return code->head && code->head->kind == SYMBOL && strcmp(code->head->name, name) == 0;
}

/* Local variables need no barrier. A call in tail position goes round the loop. */
static struct value *evaluate(struct value *code, struct value *scope, int depth) {
  if (depth++ > MOST_DEPTH) fail("the recursion is too deep", "");
  while (code && code->kind == PAIR) {
    if (is_form(code, "lambda")) return make(CLOSURE, code, scope);
    if (is_form(code, "define")) return define(element(code, 1), evaluate(element(code, 2), scope, depth));
    if (is_form(code, "if")) {
      code = element(code, evaluate(element(code, 1), scope, depth) ? 2 : 3);
      continue;
    }
    struct value *function = evaluate(code->head, scope, depth), *rest = code->tail;
    if (function && function->kind == PRIMITIVE) {
      struct value *first = rest ? evaluate(rest->head, scope, depth) : NULL;
      return function->primitive(first, rest && rest->tail ? evaluate(rest->tail->head, scope, depth) : NULL);
    }
    if (!function || function->kind != CLOSURE) fail("expected ", "a function");
    struct value *inner = function->tail;
    for (struct value *names = element(function->head, 1); names; names = names->tail, rest = rest->tail)
      inner = pair(pair(element(names, 0), evaluate(element(rest, 0), scope, depth)), inner);
    code = element(function->head, 2);
    scope = inner;
  }
  return code && code->kind == SYMBOL ? look_up(code, scope) : code;
}

static struct value *add(struct value *first, struct value *second) {
  long sum = 0;
  if (__builtin_add_overflow(as(NUMBER, first)->number, as(NUMBER, second)->number, &sum))
    fail("overflow", "");
  return number(sum);
}

static struct value *less(struct value *first, struct value *second) {
  return as(NUMBER, first)->number < as(NUMBER, second)->number ? first : NULL;
}

/* Returns the old tail. */
static struct value *swap_tail(struct value *first, struct value *second) {
  return gleaner_exchange(&as(PAIR, first)->tail, second);
}

#define PRIMITIVE_FOR(name, result)                                                                          \
  static struct value *name(struct value *first, struct value *second) {                                     \
    return (void)first, (void)second, result;                                                                \
  }

PRIMITIVE_FOR(do_head, as(PAIR, first)->head)
PRIMITIVE_FOR(do_tail, as(PAIR, first)->tail)
PRIMITIVE_FOR(do_note, get_note(first))
PRIMITIVE_FOR(do_count_notes, count_notes())
PRIMITIVE_FOR(do_print, print(first))

static void define_primitive(const char *name, struct value *(*function)(struct value *, struct value *)) {
  define(symbol(name), make(PRIMITIVE, NULL, NULL))->primitive = function;
}

int main(void) {
  gleaner_use_barrier();
  const uint64_t pointers = GLEANER_POINTER_BIT(struct value, name) |
                            GLEANER_POINTER_BIT(struct value, head) | GLEANER_POINTER_BIT(struct value, tail);
  value_type = gleaner_type_new(sizeof(struct value), &pointers);

  define_primitive("+", add);
  define_primitive("<", less);
  define_primitive("cons", pair);
  define_primitive("car", do_head);
  define_primitive("cdr", do_tail);
  define_primitive("swap-cdr!", swap_tail);
  define_primitive("set-note!", set_note);
  define_primitive("note", do_note);
  define_primitive("count-notes", do_count_notes);
  define_primitive("print", do_print);

  if (peek() == 0xef) (void)!scanf("\xef\xbb\xbf"); /* a byte order mark */
  while (peek() != EOF) evaluate(read_value(0), NULL, 0);
  return 0;
}
