#include "store/lines.h"

#include <stdlib.h>

#include "json/edit.h"
#include "json/walk.h"

// How far ahead a changed stretch is searched for a line's old spelling.
enum { LOOKAHEAD = 64 };

static size_t break_at(Span text) {
  unsigned char byte = (unsigned char)text.data[0];
  if (byte == '\r')
    return span_starts_with(text, SPAN("\r\n")) ? 2 : 1;
  if ((byte >= '\n' && byte <= '\f') || (byte >= 0x1C && byte <= 0x1E))
    return 1;
  if (byte < 0xC2)
    return 0;
  if (span_starts_with(text, SPAN("\xC2\x85")))
    return 2;
  return span_starts_with(text, SPAN("\xE2\x80\xA8")) ||
                 span_starts_with(text, SPAN("\xE2\x80\xA9"))
             ? 3
             : 0;
}

Span lines_take(Span *rest, size_t *break_size) {
  size_t at = 0;
  size_t size = 0;
  while (at < rest->size && !(size = break_at(span_from(*rest, at))))
    at++;
  Span line = {rest->data, at + size};
  *rest = span_from(*rest, line.size);
  if (break_size)
    *break_size = size;
  return line;
}

void lines_write(Buf *out, Span text, const JsonStyle *style, size_t depth) {
  if (style->joined_lines) {
    json_encode(out, text, style->escapes);
    return;
  }
  buf_add_byte(out, '[');
  for (Span rest = text; rest.size;) {
    json_write_lead(out, style, depth + 1, rest.size == text.size);
    json_encode(out, lines_take(&rest, NULL), style->escapes);
  }
  if (text.size)
    json_write_lead(out, style, depth, true);
  buf_add_byte(out, ']');
}

typedef struct {
  Span lead;
  Span json;
  size_t start; // Of its text, within `List.text`.
  size_t end;
} Element;

// A list of strings being rewritten.
typedef struct {
  Element *elements;
  size_t count;
  Span closing;
  Buf text;
  Buf *out;
  const JsonStyle *style;
  size_t written;
} List;

static bool list_read(List *self, Span array) {
  size_t capacity = 0;
  JsonWalk walk = json_elements(array);
  while (json_next(&walk)) {
    Element *grown = array_reserve(self->elements, &capacity, self->count + 1,
                                   sizeof *grown);
    if (!grown)
      return false;
    self->elements = grown;
    size_t start = self->text.size;
    json_decode(&self->text, walk.value);
    grown[self->count++] =
        (Element){walk.lead, walk.value, start, self->text.size};
  }
  self->closing = walk.lead;
  return self->count && !self->text.failed;
}

static Span list_text(const List *self, size_t index) {
  const Element *element = &self->elements[index];
  return (Span){buf_span(&self->text).data + element->start,
                element->end - element->start};
}

// Starts the next element, with the lead of old element `index` if that fits.
static void list_write_lead(List *self, size_t index) {
  if (!self->written++) {
    buf_add(self->out, self->elements[0].lead);
  } else if (self->count > 1) {
    buf_add(self->out,
            self->elements[index && index < self->count ? index : 1].lead);
  } else {
    buf_add(self->out, span_of(self->style->comma));
    buf_add(self->out, self->elements[0].lead);
  }
}

static void list_keep(List *self, size_t from, size_t to) {
  for (size_t i = from; i < to; i++) {
    list_write_lead(self, i);
    buf_add(self->out, self->elements[i].json);
  }
}

// Whether any of some elements goes on after a break that `take` would end at.
static bool list_ignores(const List *self, size_t from, size_t to,
                         Span (*take)(Span *)) {
  for (size_t i = from; i < to; i++) {
    Span rest = list_text(self, i);
    take(&rest);
    if (rest.size)
      return true;
  }
  return false;
}

static Span take_python_line(Span *rest) { return lines_take(rest, NULL); }

static Span take_all(Span *rest) {
  Span all = *rest;
  *rest = span_from(all, all.size);
  return all;
}

// Writes `text` in place of the elements from `from` up to `to`.
static void list_replace(List *self, size_t from, size_t to, Span text) {
  Span (*take)(Span *) = take_python_line;
  if (to == from + 1 && list_ignores(self, from, to, span_take_line))
    take = take_all;
  else if (list_ignores(self, 0, self->count, take_python_line))
    take = span_take_line;
  while (text.size) {
    Span line = take(&text);
    size_t match = from;
    while (match < to && match < from + LOOKAHEAD &&
           !span_equal(list_text(self, match), line))
      match++;
    if (match < to && match < from + LOOKAHEAD) {
      list_keep(self, match, match + 1);
      from = match + 1;
      continue;
    }
    list_write_lead(self, from);
    Span model = from < to ? self->elements[from].json : NO_SPAN;
    json_respell(self->out, json_is(model, '"') ? model : SPAN("\"\""), line,
                 self->style->escapes);
  }
}

static bool ends_line(Span text) { return span_ends_with(text, SPAN("\n")); }

static void list_rewrite(List *self, Span text) {
  size_t from = 0;
  size_t to = self->count;
  while (from < to && span_starts_with(text, list_text(self, from)))
    text = span_from(text, list_text(self, from++).size);
  while (to > from && span_ends_with(text, list_text(self, to - 1)))
    text.size -= list_text(self, --to).size;
  // Text that continues a neighbour's line belongs in that neighbour, unless
  // the old list was split there too.
  if (text.size && from == to && from &&
      !ends_line(list_text(self, from - 1))) {
    size_t size = list_text(self, --from).size;
    text = (Span){text.data - size, text.size + size};
  } else if (text.size && !ends_line(text) && to < self->count &&
             (from == to || ends_line(list_text(self, to - 1)))) {
    text.size += list_text(self, to++).size;
  }
  buf_add_byte(self->out, '[');
  list_keep(self, 0, from);
  list_replace(self, from, to, text);
  list_keep(self, to, self->count);
  if (self->written)
    buf_add(self->out, self->closing);
  buf_add_byte(self->out, ']');
}

void lines_rewrite(Buf *out, Span old, Span text, const JsonStyle *style,
                   size_t depth) {
  if (json_is(old, '"')) {
    json_respell(out, old, text, style->escapes);
    return;
  }
  if (!json_is(old, '[') || json_is_empty(old)) {
    JsonStyle fresh = *style;
    fresh.joined_lines &= !json_is(old, '[');
    lines_write(out, text, &fresh, depth);
    return;
  }
  List list = {.out = out, .style = style};
  if (list_read(&list, old))
    list_rewrite(&list, text);
  else
    out->failed = true;
  free(list.elements);
  buf_free_into(&list.text, out);
}

static bool is_split_type(Span key) {
  return span_starts_with(key, SPAN("\"text/")) ||
         span_starts_with(key, SPAN("\"text\\/")) ||
         json_string_is(key, "image/svg+xml") ||
         json_string_is(key, "application/javascript");
}

void lines_split_bundle(Buf *out, Span bundle, const JsonStyle *style) {
  buf_add_byte(out, '{');
  for (JsonWalk walk = json_members(bundle); json_next(&walk);) {
    json_add_comma(out);
    buf_add(out, walk.key);
    buf_add_byte(out, ':');
    if (json_is(walk.value, '"') && is_split_type(walk.key)) {
      Buf text = {0};
      json_decode(&text, walk.value);
      lines_write(out, buf_span(&text), style, 0);
      buf_free_into(&text, out);
    } else {
      buf_add(out, walk.value);
    }
  }
  buf_add_byte(out, '}');
}
