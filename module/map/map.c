#include "map/map.h"

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include "base/utf8.h"

void map_free(Map *self) {
  free(self->strands);
  *self = (Map){0};
}

void map_add(Map *self, Strand strand) {
  Strand *grown = self->failed ? NULL
                               : array_reserve(self->strands, &self->capacity,
                                               self->size + 1, sizeof *grown);
  self->failed = !grown;
  if (grown) {
    self->strands = grown;
    grown[self->size++] = strand;
  }
}

// Removes the last character from `rest`, which is not empty, and returns it.
static Span take_last(Span *rest) {
  const char *end = span_end(*rest);
  do
    rest->size--;
  while (rest->size && utf8_is_continuation(rest->data[rest->size]));
  return span_between(rest->data + rest->size, end);
}

// Adds a character before those that the strands from `first` on cover.
static void add_before(Map *self, size_t first, size_t position, Place place) {
  Strand *last = self->size > first ? &self->strands[self->size - 1] : NULL;
  if (last && last->position == position + 1)
    *last =
        (Strand){position, last->size + 1, place, last->size + 1, ROLE_SOURCE};
  else
    map_add(self, (Strand){position, 1, place, 1, ROLE_SOURCE});
}

static void reverse_from(Map *self, size_t first) {
  for (size_t i = first, j = self->size; i + 1 < j; i++) {
    Strand strand = self->strands[i];
    self->strands[i] = self->strands[--j];
    self->strands[j] = strand;
  }
}

// The line is matched from its end, since a comment sign may look like its
// start.  Its indentation alone may come before that sign.
static bool add_line(Map *self, size_t position, Span text, Place place,
                     Span line) {
  size_t indent = 0;
  while (indent < line.size && indent < text.size &&
         line.data[indent] == text.data[indent] &&
         (line.data[indent] == ' ' || line.data[indent] == '\t'))
    indent++;
  size_t first = self->size;
  size_t at = position + utf8_length(text);
  place.column = utf8_length(line);
  if (!line.size)
    map_add(self, (Strand){at, 0, place, 0, ROLE_SOURCE});
  while (line.size > indent) {
    Span wanted = take_last(&line);
    do {
      if (text.size <= indent)
        return false;
      at--;
    } while (!span_equal(take_last(&text), wanted));
    place.column--;
    add_before(self, first, at, place);
  }
  while (place.column--)
    add_before(self, first, position + place.column, place);
  reverse_from(self, first);
  return true;
}

static Span take_bare_line(Span *rest) {
  Span line = span_take_line(rest);
  line.size -= span_ends_with(line, SPAN("\n"));
  return line;
}

bool map_add_lines(Map *self, size_t position, Span text, Place start,
                   Span source) {
  size_t old_size = self->size;
  size_t breaks = span_count(text, '\n');
  size_t source_breaks = span_count(source, '\n');
  if (breaks > source_breaks)
    return false;
  for (; source_breaks > breaks; source_breaks--, start.line++)
    span_take_line(&source);
  for (size_t i = 0; i <= breaks; i++, start.line++) {
    Span line = take_bare_line(&text);
    if (!add_line(self, position, line, start, take_bare_line(&source))) {
      self->size = old_size;
      return false;
    }
    position += utf8_length(line) + 1;
  }
  return true;
}

Role map_to_place(const Map *self, size_t position, Place *place) {
  const Strand *strand = array_search(self->strands, self->size, sizeof *strand,
                                      offsetof(Strand, position), position);
  if (!strand || position - strand->position > strand->size)
    return ROLE_NONE;
  *place = strand->place;
  if (strand->size == strand->length)
    place->column += position - strand->position;
  return strand->role;
}

static bool is_before(Place a, Place b) {
  if (a.cell != b.cell)
    return a.cell < b.cell;
  return a.line != b.line ? a.line < b.line : a.column < b.column;
}

// The position of `column`, which is not before the strand, or of its end.
static size_t position_of(const Strand *strand, size_t column) {
  size_t offset = column - strand->place.column;
  return strand->position + (offset < strand->length ? offset : strand->size);
}

bool map_to_position(const Map *self, Place place, size_t *position) {
  bool found = false;
  for (size_t i = 0; i < self->size; i++) {
    const Strand *strand = &self->strands[i];
    if (strand->place.cell != place.cell || strand->role == ROLE_NONE)
      continue;
    if (!found)
      *position = strand->position;
    found = true;
    if (strand->role == ROLE_SOURCE && !is_before(place, strand->place))
      *position = position_of(
          strand, strand->place.line == place.line ? place.column : SIZE_MAX);
  }
  return found;
}

static Place end_of(const Strand *strand) {
  Place end = strand->place;
  end.column += strand->length;
  return end;
}

void map_compose(const Map *a, const Map *b, bool (*visit)(void *, Match),
                 void *context) {
  for (size_t i = 0, j = 0; i < a->size && j < b->size;) {
    const Strand *pair[] = {&a->strands[i], &b->strands[j]};
    if (pair[0]->role != ROLE_SOURCE || pair[1]->role != ROLE_SOURCE) {
      i += pair[0]->role != ROLE_SOURCE;
      j += pair[1]->role != ROLE_SOURCE;
      continue;
    }
    Place from = pair[is_before(pair[0]->place, pair[1]->place)]->place;
    bool second_ends = is_before(end_of(pair[1]), end_of(pair[0]));
    Place to = end_of(pair[second_ends]);
    bool empty_line = !pair[0]->length && !is_before(to, from);
    if (is_before(from, to) || empty_line) {
      Match match;
      for (size_t k = 0; k < 2; k++) {
        match.start[k] = position_of(pair[k], from.column);
        match.end[k] = position_of(pair[k], to.column);
      }
      if (!visit(context, match))
        return;
    }
    i += !second_ends;
    j += second_ends;
  }
}
