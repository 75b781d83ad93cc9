#include "text/passage.h"

#include <stdlib.h>

#include "text/reader.h"

// The least size of a passage that ends with a block, and of any other.
enum { BETWEEN_BLOCKS = 400, WITHIN_BLOCK = 600 };

void passages_free(Passages *self) {
  free(self->cuts);
  buf_free(&self->nests);
  buf_free(&self->definitions);
  *self = (Passages){0};
}

void reader_push(Reader *self, size_t *top, Nest nest) {
  Buf *nests = &self->passages->nests;
  nest.outer = *top;
  nest.depth = nest_at(self->passages, *top).depth + 1;
  buf_add(nests, (Span){(const char *)&nest, sizeof nest});
  if (!nests->failed)
    *top = nests->size / sizeof nest;
}

void reader_hold(Reader *self, const char *start, const char *end) {
  Passages *all = self->passages;
  while (all->size > 1 && all->cuts[all->size - 1].at > start)
    all->size--;
  if (end > self->held)
    self->held = end;
}

void reader_define(Reader *self, Definition definition) {
  buf_add(&self->passages->definitions,
          (Span){(const char *)&definition, sizeof definition});
}

static void cut(Reader *self, const char *at) {
  Passages *all = self->passages;
  Cut *cuts =
      array_reserve(all->cuts, &all->capacity, all->size + 1, sizeof *cuts);
  if (!cuts) {
    self->failed = true;
    return;
  }
  all->cuts = cuts;
  self->open.at = at;
  cuts[all->size++] = self->open;
}

static void offer_cut(Reader *self, const char *at) {
  const Cut *open = &self->open;
  bool within = open->paragraph || open->fence.data || open->table.data;
  if (at >= self->held && at < self->end &&
      at - self->passages->cuts[self->passages->size - 1].at >=
          (within ? WITHIN_BLOCK : BETWEEN_BLOCKS))
    cut(self, at);
}

// Labels that are equal as references have the same hash.
static size_t hash_label(Span label) {
  size_t hash = 0;
  for (size_t i = 0; i < label.size; i++)
    if (is_letter(label.data[i]) || is_digit(label.data[i]))
      hash = hash * 31 + (size_t)(label.data[i] | 0x20);
  return hash;
}

// The length of the marks if a fence opens at `at`, or else 0.
static size_t fence_length(const char *at, const char *eol) {
  if (at == eol || (*at != '`' && *at != '~'))
    return 0;
  const char *after = pass_run(at, eol, *at);
  return after - at < 3 ||
                 (*at == '`' && span_find(span_between(after, eol), '`'))
             ? 0
             : (size_t)(after - at);
}

static const char *pass_quotes(const char *at, const char *eol, size_t *count) {
  for (*count = 0;; ++*count) {
    const char *mark = pass_run(at, eol, ' ');
    if (mark == eol || *mark != '>' || mark - at > 8)
      return at;
    at = mark + 1 + (mark + 1 < eol && mark[1] == ' ');
  }
}

static bool next_is_quoted(const Reader *self, const char *eol) {
  const char *at = eol < self->end ? pass_run(eol + 1, self->end, ' ') : eol;
  return at < self->end && *at == '>';
}

static size_t column_of(const char *line, const char *at) {
  size_t column = 0;
  for (; line < at; line++)
    column += *line == '\t' ? 8 - column % 8 : 1;
  return column;
}

// Each of these two returns the end of the last line that it has read.

static const char *read_fence(Reader *self, const char *at, const char *eol) {
  size_t length = fence_length(at, eol);
  size_t quotes = self->open.quotes;
  bool diagram =
      reader_sees(self, pass_run(at + length, eol, ' '), SPAN("mermaid"));
  self->open.fence = span_between(at, eol);
  while (eol < self->end && (!quotes || next_is_quoted(self, eol))) {
    const char *line = eol + 1;
    if (!diagram || !self->shown)
      offer_cut(self, line);
    eol = end_of_line(line, self->end);
    size_t count;
    line = pass_blanks(quotes ? pass_quotes(line, eol, &count) : line, eol);
    const char *after = pass_run(line, eol, *at);
    if ((size_t)(after - line) >= length && pass_blanks(after, eol) == eol) {
      self->open.diagrams += diagram;
      break;
    }
  }
  self->open.fence = NO_SPAN;
  return eol;
}

static void finish_paragraph(Reader *self) {
  self->open.paragraph = false;
  self->opener_count = 0;
  self->code = self->passages->source.data;
}

static const char *read_table(Reader *self, const char *line, const char *eol) {
  eol = end_of_line(eol + 1, self->end);
  self->open.table = span_between(line, eol);
  while (eol < self->end) {
    const char *next = end_of_line(eol + 1, self->end);
    if (!span_find(span_between(eol, next), '|'))
      break;
    if (!self->shown)
      offer_cut(self, eol + 1);
    eol = reader_inline(self, eol + 1, next);
    finish_paragraph(self);
  }
  self->open.table = NO_SPAN;
  return eol;
}

// Returns the length of the definition of a link at `at`, or 0.
static size_t read_reference(Reader *self, const char *at, const char *eol) {
  const char *close = span_find(span_between(at, eol), ']');
  if (*at != '[' || !close || close + 1 == eol || close[1] != ':' ||
      at[1] == '^')
    return 0;
  const char *target = pass_blanks(close + 2, eol);
  if (target == eol && eol < self->end) {
    target = pass_blanks(eol + 1, self->end);
    eol = end_of_line(target, self->end);
  }
  const char *title = target;
  while (title < eol && (*target == '<' ? title[-1] != '>' : !is_blank(*title)))
    title++;
  title = pass_blanks(title, eol);
  if (target == eol || (title < eol && !strchr("\"'(", *title)))
    return 0;
  reader_define(self, (Definition){span_between(at, eol), false,
                                   hash_label(span_between(at, close))});
  // The title may be on the next line.
  reader_hold(self, at, eol < self->end ? eol + 2 : eol);
  return (size_t)(eol - at);
}

static size_t count_columns(const char *at, const char *eol) {
  size_t count = 1;
  while (eol > at && is_blank(eol[-1]))
    eol--;
  for (const char *p = at + 1; p < eol - 1; p++)
    count += *p == '|' && p[-1] != '\\';
  return count;
}

static bool starts_table(const Reader *self, const char *at, const char *eol) {
  if (eol == self->end)
    return false;
  const char *rule = eol + 1;
  while (rule < self->end && (is_blank(*rule) || *rule == '>'))
    rule++;
  const char *end = rule;
  while (end < self->end &&
         (*end == '-' || *end == ':' || *end == '|' || is_blank(*end)))
    end++;
  return (end == self->end || *end == '\n') &&
         span_find(span_between(rule, end), '-') &&
         span_find(span_between(at, eol), '|') &&
         count_columns(at, eol) == count_columns(rule, end);
}

static bool is_underline(const char *at, const char *eol) {
  const char *after = pass_run(at, eol, *at);
  return (*at == '=' || (*at == '-' && after - at > 1)) &&
         pass_blanks(after, eol) == eol;
}

static bool is_rule(const char *at, const char *eol) {
  char mark = *at;
  size_t count = 0;
  if (mark != '-' && mark != '*' && mark != '_')
    return false;
  for (; at < eol && *at == mark; count++)
    at = pass_blanks(at + 1, eol);
  return at == eol && count >= 3;
}

static bool is_heading(const char *at, const char *eol) {
  const char *after = pass_run(at, eol, '#');
  return after > at && after - at <= 6 && (after == eol || is_blank(*after));
}

// The length of the mark of an item at `at`, or 0.
static size_t bullet_length(const char *at, const char *eol) {
  const char *p = at;
  while (p < eol && is_digit(*p))
    p++;
  if (eol - p < 2 || p - at > 9 || !is_blank(p[1]) ||
      (p > at ? *p != '.' && *p != ')' : *p != '-' && *p != '*' && *p != '+'))
    return 0;
  bool box = eol - p > 5 && p[2] == '[' && p[3] && strchr(" xX", p[3]) &&
             p[4] == ']' && is_blank(p[5]);
  return (size_t)(p - at) + (box ? 6 : 2);
}

static size_t close_items(Reader *self, size_t column) {
  Nest item;
  while (column < (item = nest_at(self->passages, self->open.item)).column)
    self->open.item = item.outer;
  return item.column;
}

// `*first` is the start of the paragraph.  Returns the end of the last line
// read.
static const char *read_line(Reader *self, const char *line,
                             const char **first) {
  Cut *open = &self->open;
  const char *eol = end_of_line(line, self->end);
  size_t quotes;
  const char *inner = pass_quotes(line, eol, &quotes);
  const char *at = pass_blanks(inner, eol);
  size_t base = column_of(line, inner);
  size_t column = column_of(line, at) - base;
  if (quotes > open->quotes || at == eol)
    finish_paragraph(self);
  open->quotes = quotes;
  if (at == eol)
    return eol;
  if (quotes == 1 && line >= self->held && reader_sees(self, at, SPAN("[!"))) {
    const char *last = eol;
    while (next_is_quoted(self, last))
      last = end_of_line(last + 1, self->end);
    reader_hold(self, line, last);
  }
  if (!open->paragraph && column >= 4 + close_items(self, column) && *at != '<')
    return eol;
  bool underline =
      open->paragraph && !open->item && is_underline(at, eol) && **first != '<';
  if (underline)
    reader_hold(self, *first, eol);
  if (underline || is_rule(at, eol)) {
    finish_paragraph(self);
    return eol;
  }
  size_t length = open->paragraph ? 0 : read_reference(self, at, eol);
  if (length)
    return at + length;
  if ((length = bullet_length(at, eol))) {
    const char *after = at + length;
    size_t text = column_of(line, after) - base;
    finish_paragraph(self);
    close_items(self, column);
    reader_push(self, &open->item,
                (Nest){.column = text < column + 4 ? text : column + 4});
    at = pass_blanks(after, eol);
  }
  bool fence = fence_length(at, eol);
  bool heading = is_heading(at, eol);
  bool table = !fence && !heading && starts_table(self, at, eol);
  if (fence || heading || table)
    finish_paragraph(self);
  if (fence)
    return read_fence(self, at, eol);
  if (table)
    return read_table(self, at, eol);
  if (!open->paragraph)
    *first = at;
  open->paragraph = true;
  eol = reader_inline(self, at, eol);
  if (heading)
    finish_paragraph(self);
  return eol;
}

bool passages_find(Passages *self, Span source, bool shown) {
  const char *line = source.data;
  const char *first = line;
  Reader reader = {.passages = self,
                   .end = span_end(source),
                   .shown = shown,
                   .held = line,
                   .taken = line,
                   .code = line,
                   .limit = line};
  self->source = source;
  cut(&reader, line);
  while (!reader.failed && line < reader.end) {
    offer_cut(&reader, line);
    line = read_line(&reader, line, &first);
    line += line < reader.end;
  }
  reader_close_all(&reader);
  return !reader.failed && !self->nests.failed && !self->definitions.failed;
}

Span passage_text(const Passages *self, size_t number) {
  return span_between(self->cuts[number].at, number + 1 < self->size
                                                 ? self->cuts[number + 1].at
                                                 : span_end(self->source));
}

// The references within `text` are added too, to prevail over those below.
static void add_definitions(Buf *out, const Passages *self, Span text) {
  // A flag for each label in brackets, by its hash.  A false match is harmless.
  unsigned char mentioned[4096] = {0};
  const char *open = NULL;
  for (const char *at = text.data; at < span_end(text); at++) {
    if (*at == ']' && open)
      mentioned[hash_label(span_between(open, at)) % sizeof mentioned] = 1;
    if (*at == '[' || *at == ']')
      open = *at == '[' ? at : NULL;
  }
  const Definition *all = (const Definition *)self->definitions.data;
  for (size_t i = 0; i < self->definitions.size / sizeof *all; i++) {
    if (all[i].is_formula ? all[i].text.data < text.data
                          : mentioned[all[i].label % sizeof mentioned]) {
      buf_add(out, all[i].text);
      buf_add(out, SPAN("\n\n"));
    }
  }
}

static void add_repeated(Buf *out, Span text, size_t count) {
  while (count--)
    buf_add(out, text);
}

// Adds a line for each of the innermost `count` nests, the outermost first.
static void add_nests(Buf *out, const Passages *self, size_t top,
                      size_t count) {
  while (count--) {
    Nest nest = nest_at(self, top);
    for (size_t i = 0; i < count; i++)
      nest = nest_at(self, nest.outer);
    if (nest.tag.data) {
      buf_add(out, nest.tag);
    } else {
      add_repeated(out, SPAN(" "), nest.column - 2);
      buf_add(out, SPAN("- "));
    }
    buf_add(out, SPAN("x\n"));
  }
}

void passage_lead(Buf *out, const Passages *self, size_t number) {
  const Cut *open = &self->cuts[number];
  if (self->size > 1)
    add_definitions(out, self, passage_text(self, number));
  if (!number)
    return;
  Nest item = nest_at(self, open->item);
  buf_add(out, SPAN("x\n"));
  add_nests(out, self, open->element, nest_at(self, open->element).depth);
  add_nests(out, self, open->item, item.depth < DEEPEST ? item.depth : DEEPEST);
  buf_add_byte(out, '\n');
  Span last = open->fence.data ? open->fence : open->table;
  if (last.data || open->paragraph) {
    add_repeated(out, SPAN("> "), open->quotes);
    add_repeated(out, SPAN(" "), item.column);
    buf_add(out, last.data ? last : SPAN("x"));
    buf_add_byte(out, '\n');
  }
}
