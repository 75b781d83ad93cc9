#include "display/abridge.h"

#include <stdlib.h>

#include "base/utf8.h"
#include "json/string.h"
#include "json/walk.h"

void parts_take(Parts *self, Buf *part) {
  Buf *items = array_reserve(self->items, &self->capacity, self->size + 1,
                             sizeof *items);
  self->failed |= !items || part->failed;
  if (items) {
    self->items = items;
    items[self->size++] = *part;
  } else {
    buf_free(part);
  }
  *part = (Buf){0};
}

void parts_free(Parts *self) {
  while (self->size)
    buf_free(&self->items[--self->size]);
  free(self->items);
  *self = (Parts){0};
}

// JSON.

enum { LONGEST_SCALAR = 2000 };

typedef struct {
  Buf head;
  Buf tail;
  size_t line;
  size_t head_end; // The lines from here to `tail_start` are only counted.
  size_t tail_start;
} Page;

static Buf *page_end(Page *self) {
  if (self->line < self->head_end)
    return &self->head;
  return self->line >= self->tail_start ? &self->tail : NULL;
}

static void add_scalar(Buf *out, Span value) {
  if (!json_is(value, '"')) {
    bool cut = value.size > LONGEST_SCALAR;
    buf_add(out, (Span){value.data, cut ? LONGEST_SCALAR : value.size});
    buf_add(out, cut ? SPAN("…") : SPAN(""));
    return;
  }
  Buf text = {0};
  Span rest = {value.data + 1, value.size - 2};
  for (size_t i = 0; i < LONGEST_SCALAR && rest.size; i++)
    utf8_add(&text, json_take_character(&rest), TEXT_BYTES);
  buf_add(&text, rest.size ? SPAN("…") : SPAN(""));
  json_encode(out, buf_span(&text), (JsonEscapes){0});
  buf_free_into(&text, out);
}

static const char *skip_space(const char *at, const char *end) {
  while (at < end && json_is_space(*at))
    at++;
  return at;
}

static void break_line(Page *self, size_t depth) {
  Buf *out = page_end(self);
  if (out)
    buf_add_byte(out, '\n');
  self->line++;
  for (out = page_end(self); out && depth; depth--)
    buf_add(out, SPAN("  "));
}

static void lay_out(Page *self, Span json) {
  const char *end = span_end(json);
  size_t depth = 0;
  bool opened = false;
  for (const char *at = json.data; (at = skip_space(at, end)) < end;) {
    char byte = *at;
    bool closes = byte == '}' || byte == ']';
    depth -= closes;
    if (opened != closes)
      break_line(self, depth);
    opened = byte == '{' || byte == '[';
    depth += opened;
    bool is_mark = opened || closes || byte == ',' || byte == ':';
    const char *next = is_mark ? at + 1 : json_skip_scalar(at, end);
    Buf *out = page_end(self);
    if (out)
      add_scalar(out, byte == ':' ? SPAN(": ") : span_between(at, next));
    if (byte == ',')
      break_line(self, depth);
    at = next;
  }
  break_line(self, 0);
}

Parts abridge_json(Span json, size_t keep) {
  Page page = {.tail_start = SIZE_MAX};
  lay_out(&page, json);
  size_t lines = page.line;
  bool cut = keep && lines > 2 * keep + 1;
  page = (Page){.head_end = cut ? keep : SIZE_MAX,
                .tail_start = cut ? lines - keep : SIZE_MAX};
  lay_out(&page, json);
  Parts parts = {0};
  parts_take(&parts, &page.head);
  if (cut) {
    Buf count = {0};
    buf_add_number(&count, (long long)(lines - 2 * keep));
    parts_take(&parts, &count);
    parts_take(&parts, &page.tail);
  }
  return parts;
}

// Markdown.

enum { PART = 6000, SHORT_MARKDOWN = 4 * PART, LONGEST_WHOLE = 5 * PART };

// What is open between two lines.
typedef struct {
  Span fence;   // The line that opened a block of code.
  Span heading; // The first two lines of a table.
  Span last;    // The line before.
  bool formula;
  size_t tables; // Those of HTML.
} Context;

static Span unindented(Span line) {
  while (line.size && (*line.data == ' ' || *line.data == '>'))
    line = span_from(line, 1);
  return line;
}

// The run of backquotes or tildes that begins `line`, if it is a fence.
static Span fence_of(Span line) {
  line = unindented(line);
  size_t size = 0;
  while (size < line.size && line.data[size] == *line.data &&
         (*line.data == '`' || *line.data == '~'))
    size++;
  bool is_fence = size >= 3 && !span_find(span_from(line, size), '`');
  return is_fence ? (Span){line.data, size} : NO_SPAN;
}

static bool only(Span line, Span bytes) {
  for (size_t i = 0; i < line.size; i++)
    if (!span_find(bytes, line.data[i]))
      return false;
  return true;
}

static size_t occurrences(Span text, Span word) {
  size_t count = 0;
  for (const char *at; (at = span_find(text, *word.data));) {
    text = span_between(at, span_end(text));
    bool found = span_starts_with(text, word);
    count += found;
    text = span_from(text, found ? word.size : 1);
  }
  return count;
}

// Returns whether `line` ends a table of HTML.
static bool pass_line(Context *self, Span line) {
  size_t closed = 0;
  Span fence = fence_of(line);
  if (self->fence.data) {
    if (span_starts_with(fence, fence_of(self->fence)) &&
        only(span_between(span_end(fence), span_end(line)), SPAN(" \t\r\n")))
      self->fence = NO_SPAN;
  } else if (fence.data) {
    self->fence = line;
  } else {
    closed = occurrences(line, SPAN("</table"));
    self->tables += occurrences(line, SPAN("<table"));
    self->tables -= closed < self->tables ? closed : self->tables;
    // No formula goes on past an empty line.
    self->formula = !only(line, SPAN(" \t\r\n")) &&
                    self->formula != (occurrences(line, SPAN("$$")) % 2 == 1);
  }
  if (self->fence.data || !span_find(line, '|'))
    self->heading = NO_SPAN;
  else if (!self->heading.data && span_find(self->last, '|') &&
           only(line, SPAN("-:|> \t\r\n")))
    self->heading = span_between(self->last.data, span_end(line));
  self->last = line;
  return closed > 0;
}

// Removes from the `rest` of a line at least `size` bytes, up to a space if one
// is near.  A data URL counts for nothing.  Returns how many bytes counted.
static size_t take_words(Span *rest, size_t size) {
  size_t taken = 0;
  while (rest->size) {
    char byte = *rest->data;
    if (taken >= size &&
        (byte == ' ' || (taken >= 2 * size && !utf8_is_continuation(byte))))
      break;
    if (byte == 'd' && span_starts_with(*rest, SPAN("data:image/")))
      while (rest->size > 1 && !span_find(SPAN(")>\"\n"), rest->data[1]))
        *rest = span_from(*rest, 1);
    *rest = span_from(*rest, 1);
    taken++;
  }
  return taken;
}

// Adds `text`, with only `keep` rows at each end of the tables that it has as
// HTML.
static void add_with_tables(Buf *out, Span text, size_t keep) {
  const char *start = NULL;
  const char *end = NULL;
  for (Span rest = text; keep && (rest.data = span_find(rest, '<'));) {
    rest = span_between(rest.data, span_end(text));
    if (!start && span_starts_with(rest, SPAN("<table")))
      start = rest.data;
    if (start && span_starts_with(rest, SPAN("</table>")))
      end = rest.data + SPAN("</table>").size;
    rest = span_from(rest, 1);
  }
  Parts parts =
      end ? abridge_html(span_between(start, end), keep, false) : (Parts){0};
  out->failed |= parts.failed;
  if (end && parts.size) {
    buf_add(out, span_between(text.data, start));
    buf_add(out, buf_span(parts.items));
    text = span_between(end, span_end(text));
  }
  buf_add(out, text);
  parts_free(&parts);
}

// Adds the `text` that runs from the context `before` to the one `after`.
static void add_markdown(Parts *parts, Context before, Span text, Context after,
                         size_t keep) {
  Buf part = {0};
  buf_add(&part, before.fence);
  if (before.heading.data && span_end(before.heading) <= text.data &&
      span_find(text, '|'))
    buf_add(&part, before.heading);
  add_with_tables(&part, text, keep);
  if (after.fence.data) {
    buf_add(&part, span_ends_with(text, SPAN("\n")) ? SPAN("") : SPAN("\n"));
    buf_add(&part,
            span_between(after.fence.data, span_end(fence_of(after.fence))));
  }
  parts_take(parts, &part);
}

Parts abridge_markdown(Span text, size_t keep) {
  Parts parts = {0};
  Context now = {0};
  Context before = {0};
  const char *start = text.data;
  size_t size = 0;
  size_t count = 0;
  for (Span rest = text; text.size > SHORT_MARKDOWN && rest.size;) {
    Span line = span_take_line(&rest);
    bool had_table = pass_line(&now, line);
    // A row or a formula is cut only if it is far too long.
    bool whole = now.heading.data || now.formula;
    while (line.size && !now.tables) {
      size += take_words(&line, had_table ? line.size
                                : whole   ? LONGEST_WHOLE
                                          : PART);
      // What is left is to fill a screen too.
      if (size < (now.formula ? LONGEST_WHOLE : PART) ||
          span_end(text) - line.data < PART || now.fence.data == now.last.data)
        continue;
      if (!keep || !parts.size)
        add_markdown(&parts, before, span_between(start, line.data), now, keep);
      before = now;
      start = line.data;
      size = 0;
      count++;
    }
  }
  if (keep && count > 1)
    parts_take(&parts, &(Buf){0});
  if (text.size > SHORT_MARKDOWN)
    add_markdown(&parts, before, span_between(start, span_end(text)),
                 (Context){0}, keep);
  return parts;
}

Parts abridge_data(Span data, const char *type, size_t keep, bool all) {
  bool is_html = !strcmp(type, "text/html");
  if (!is_html && strcmp(type, "text/markdown") != 0)
    return abridge_json(data, keep);
  Buf text = {0};
  json_decode_lines(&text, data);
  Parts parts = is_html ? abridge_html(buf_span(&text), keep, all)
                        : abridge_markdown(buf_span(&text), all ? 0 : keep);
  parts.failed |= text.failed;
  buf_free(&text);
  return parts;
}
