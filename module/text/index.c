#include "text/index.h"

#include <stdlib.h>

#include "base/sha1.h"
#include "base/utf8.h"

static void free_texts(Segment *segments, size_t from, size_t to) {
  for (size_t i = from; i < to; i++)
    free((char *)segments[i].part.text.data);
}

void index_free(Index *self) {
  free_texts(self->segments, 0, self->size);
  free(self->segments);
  parser_free(&self->parser);
  *self = (Index){0};
}

static bool reserve(Index *self, size_t size) {
  Segment *grown =
      array_reserve(self->segments, &self->capacity, size, sizeof *grown);
  if (grown)
    self->segments = grown;
  return grown != NULL;
}

static bool add_part(void *context, Part part) {
  Index *self = context;
  char *text = reserve(self, self->size + 1) ? malloc(part.text.size) : NULL;
  if (!text)
    return false;
  memcpy(text, part.text.data, part.text.size);
  if (part.is_cell)
    part.source.data = text + (part.source.data - part.text.data);
  part.text.data = text;
  self->segments[self->size++] =
      (Segment){.part = part,
                .length = utf8_length(part.text),
                .lines = span_count(part.text, '\n')};
  return true;
}

static void renumber(Index *self, size_t from) {
  Segment before = from ? self->segments[from - 1] : (Segment){0};
  size_t line = before.line + before.lines;
  self->length = before.position + before.length;
  self->cells = before.number + before.part.is_cell;
  for (size_t i = from; i < self->size; i++) {
    Segment *segment = &self->segments[i];
    segment->position = self->length;
    segment->line = line;
    segment->number = self->cells;
    self->length += segment->length;
    line += segment->lines;
    self->cells += segment->part.is_cell;
  }
}

// Finds the segments that an edit of some characters can change: those that
// hold them, and any damage beside, which the edit may complete.
static void find_window(const Index *self, size_t position, size_t deleted,
                        size_t *from, size_t *to) {
  *from = *to = 0;
  if (!self->size)
    return;
  *from = (size_t)(index_at(self, position) - self->segments);
  *to = (size_t)(index_at(self, position + deleted) - self->segments) + 1;
  while (*from && !self->segments[*from - 1].part.whole)
    --*from;
  while (*to < self->size && !self->segments[*to].part.whole)
    ++*to;
}

static void edit_window(Buf *out, const Segment *segments, size_t count,
                        size_t position, size_t deleted, Span inserted) {
  Buf old = {0};
  for (size_t i = 0; i < count; i++)
    buf_add(&old, segments[i].part.text);
  Span text = buf_span(&old);
  size_t start = utf8_offset(text, position - segments->position);
  Span rest = span_from(text, start);
  buf_add(out, (Span){text.data, start});
  buf_add(out, inserted);
  buf_add(out, span_from(rest, utf8_offset(rest, deleted)));
  buf_free_into(&old, out);
}

static bool same_cell(const Part *a, const Part *b) {
  return a->whole && b->whole && a->kind == b->kind && a->handle == b->handle;
}

bool index_edit(Index *self, size_t position, size_t deleted, Span inserted,
                bool *restructured) {
  size_t from;
  size_t to;
  find_window(self, position, deleted, &from, &to);
  Buf window = {0};
  if (from < to)
    edit_window(&window, &self->segments[from], to - from, position, deleted,
                inserted);
  Index fresh = {0};
  bool ok =
      !window.failed &&
      parser_parts(&self->parser, from < to ? buf_span(&window) : inserted,
                   add_part, &fresh) &&
      reserve(self, self->size - (to - from) + fresh.size);
  if (ok) {
    Segment *segments = self->segments;
    *restructured = to - from != 1 || fresh.size != 1 ||
                    !same_cell(&segments[from].part, &fresh.segments->part);
    free_texts(segments, from, to);
    memmove(&segments[from + fresh.size], &segments[to],
            (self->size - to) * sizeof *segments);
    if (fresh.size)
      memcpy(&segments[from], fresh.segments, fresh.size * sizeof *segments);
    self->size = self->size - (to - from) + fresh.size;
    fresh.size = 0;
    renumber(self, from);
  }
  index_free(&fresh);
  buf_free(&window);
  return ok;
}

static bool has_pair(Span text, char byte) {
  for (const char *at; (at = span_find(text, byte));) {
    text = span_between(at + 1, span_end(text));
    if (text.size && text.data[0] == byte)
      return true;
  }
  return false;
}

bool index_append(Index *self, Part cell) {
  size_t from = self->size;
  // Only a magic or a fence gives the parser something to find.
  bool ok = has_pair(cell.source, '%') || has_pair(cell.source, '`') ||
                    has_pair(cell.source, '~')
                ? parser_parts(&self->parser, cell.text, add_part, self)
                : add_part(self, cell);
  renumber(self, from);
  return ok;
}

void index_hash(const Index *self, char hex[41]) {
  Sha1 hash = sha1_begin();
  for (size_t i = 0; i < self->size; i++)
    sha1_add(&hash, self->segments[i].part.text);
  sha1_end(&hash, hex);
}

// The last segment that has at most `value` in the field at `field`.
static const Segment *search(const Index *self, size_t field, size_t value) {
  return array_search(self->segments, self->size, sizeof(Segment), field,
                      value);
}

const Segment *index_at(const Index *self, size_t position) {
  return search(self, offsetof(Segment, position), position);
}

const Segment *index_nth_cell(const Index *self, size_t number) {
  return number < self->cells ? search(self, offsetof(Segment, number), number)
                              : NULL;
}

const Segment *index_find_handle(const Index *self, uint32_t handle) {
  // Until cells are moved, a handle is also the cell's place.
  for (size_t i = 0; i < self->size; i++) {
    const Segment *segment = &self->segments[(handle + i) % self->size];
    if (segment->part.is_cell && segment->part.handle == handle)
      return segment;
  }
  return NULL;
}

size_t segment_position(const Segment *self, const char *byte) {
  const char *start = self->part.text.data;
  const char *end = span_end(self->part.text);
  if (byte - start <= end - byte)
    return self->position + utf8_length(span_between(start, byte));
  return self->position + self->length - utf8_length(span_between(byte, end));
}
