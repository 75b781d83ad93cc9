#include "text/index.h"

#include <stdlib.h>

#include "base/sha1.h"
#include "base/utf8.h"
#include "text/marker.h"

static void free_texts(Segment *segments, size_t from, size_t to) {
  for (size_t i = from; i < to; i++) {
    free((char *)segments[i].part.text.data);
    free(segments[i].insets);
  }
}

static void drop_passages(Index *self) {
  passages_free(&self->passages[0]);
  passages_free(&self->passages[1]);
}

void index_free(Index *self) {
  drop_passages(self);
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

static Span skip_any(Span text, const char *bytes) {
  while (text.size && text.data[0] && strchr(bytes, text.data[0]))
    text = span_from(text, 1);
  return text;
}

static bool has_fence(Span lines) {
  while (lines.size) {
    Span line = skip_any(span_take_line(&lines), " \t\r");
    if (span_starts_with(line, SPAN("```")) ||
        span_starts_with(line, SPAN("~~~")))
      return true;
  }
  return false;
}

static bool has_marker(Span text) {
  for (const char *at; (at = span_find(text, MARKER_LEAD.data[0]));) {
    if (span_starts_with(span_between(at, span_end(text)), MARKER_LEAD))
      return true;
    text = span_between(at + 1, span_end(text));
  }
  return false;
}

// Whether the lines that hold `changed` have no say in the regions of `cell`.
static bool is_plain(const Part *cell, Span changed) {
  const char *start = changed.data;
  const char *end = span_end(cell->source);
  while (start > cell->source.data && start[-1] != '\n')
    start--;
  // A region without text is none.
  if (cell->has_regions && start == end)
    return false;
  if (cell->kind == CELL_CODE) {
    Span first = skip_any(cell->source, " \t\r\n");
    return span_starts_with(first, SPAN("%%")) ? first.data < start
                                               : !cell->has_regions;
  }
  Span rest = span_between(span_end(changed), end);
  return cell->kind != CELL_MARKDOWN ||
         !has_fence(span_between(start, span_end(span_take_line(&rest))));
}

// Makes an edit that needs no parsing, and sets `*done` if this is one.
static bool edit_source(Index *self, size_t position, size_t deleted,
                        Span inserted, bool *done) {
  Segment *segment = (Segment *)index_at(self, position);
  *done = false;
  if (!segment || !segment->part.whole || has_marker(inserted))
    return true;
  Part old = segment->part;
  size_t offset = position - segment->position;
  size_t byte = utf8_offset(old.text, offset);
  Span gone = span_from(old.text, byte);
  gone.size = utf8_offset(gone, deleted);
  if (gone.data < old.source.data || span_end(gone) > span_end(old.source) ||
      !is_plain(&old, gone))
    return true;
  Part new = old;
  new.text.size += inserted.size - gone.size;
  new.source.size += inserted.size - gone.size;
  char *text = malloc(new.text.size);
  if (!text)
    return false;
  memcpy(text, old.text.data, byte);
  if (inserted.size)
    memcpy(text + byte, inserted.data, inserted.size);
  memcpy(text + byte + inserted.size, span_end(gone),
         old.text.size - byte - gone.size);
  new.text.data = text;
  new.source.data = text + (old.source.data - old.text.data);
  if (!is_plain(&new, (Span){text + byte, inserted.size})) {
    free(text);
    return true;
  }
  size_t growth = utf8_length(inserted) - deleted; // It may wrap around.
  for (size_t i = 0; i < segment->inset_count; i++) {
    Inset *inset = &segment->insets[i];
    inset->language += inset->language > byte ? inserted.size - gone.size : 0;
    inset->start += inset->start > offset ? growth : 0;
    inset->end += inset->end >= offset ? growth : 0;
  }
  segment->part = new;
  segment->length += growth;
  segment->lines += span_count(inserted, '\n') - span_count(gone, '\n');
  free((char *)old.text.data);
  renumber(self, (size_t)(segment - self->segments));
  *done = true;
  return true;
}

bool index_edit(Index *self, size_t position, size_t deleted, Span inserted,
                bool *restructured) {
  bool done;
  *restructured = false;
  drop_passages(self);
  if (!edit_source(self, position, deleted, inserted, &done))
    return false;
  if (done)
    return true;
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

typedef struct {
  const char *text;
  const char *done; // Counting on from here keeps the work linear.
  size_t length;
  Buf insets;
} Survey;

static bool add_inset(void *context, Region region) {
  Survey *self = context;
  if (region.content.data < self->done) {
    self->done = self->text;
    self->length = 0;
  }
  Inset inset = {(size_t)(region.language.data - self->text),
                 region.language.size, self->length, 0};
  inset.start += utf8_length(span_between(self->done, region.content.data));
  inset.end = self->length = inset.start + utf8_length(region.content);
  self->done = span_end(region.content);
  buf_add(&self->insets, (Span){(const char *)&inset, sizeof inset});
  return !self->insets.failed;
}

bool index_insets(Index *self, const Segment *segment) {
  if (segment->insets || !segment->part.has_regions)
    return true;
  Span text = segment->part.text;
  Survey survey = {.text = text.data, .done = text.data};
  // The room marks a cell that has none as surveyed.
  if (!buf_reserve(&survey.insets, sizeof(Inset)) ||
      !parser_regions(&self->parser, text, add_inset, &survey)) {
    buf_free(&survey.insets);
    return false;
  }
  Segment *own = &self->segments[segment - self->segments];
  own->insets = (Inset *)survey.insets.data;
  own->inset_count = survey.insets.size / sizeof(Inset);
  return true;
}

const Passages *index_passages(Index *self, const Segment *segment,
                               bool shown) {
  Passages *passages = &self->passages[shown];
  if (passages->source.data == segment->part.source.data)
    return passages;
  passages_free(passages);
  if (passages_find(passages, segment->part.source, shown))
    return passages;
  passages_free(passages);
  return NULL;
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
