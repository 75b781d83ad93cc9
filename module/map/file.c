#include "map/file.h"

#include "base/utf8.h"
#include "json/scan.h"
#include "json/string.h"
#include "json/walk.h"

typedef struct {
  Map *map;
  const char *at; // All before it has been added.
  size_t position;
  Place place;
} Cursor;

// Adds the text up to `end` as `length` characters of a source, or as none.
static void advance(Cursor *self, const char *end, Role role, size_t length) {
  size_t size = utf8_length(span_between(self->at, end));
  Place place = self->place;
  if (size)
    map_add(self->map, (Strand){self->position, size, place, length, role});
  self->at = end;
  self->position += size;
  self->place.column += length;
}

// The start of the line on which an item stands, if nothing precedes it there.
static const char *item_start(const JsonWalk *walk) {
  const char *at = span_end(walk->lead);
  while (at > walk->lead.data && (at[-1] == ' ' || at[-1] == '\t'))
    at--;
  return at;
}

static void add_string(Cursor *self, Span string) {
  if (!json_is(string, '"'))
    return;
  advance(self, string.data + 1, ROLE_CELL, 0);
  Span rest = {string.data + 1, string.size - 2};
  while (rest.size) {
    const char *escape = span_find(rest, '\\');
    Span plain = escape ? span_between(rest.data, escape) : rest;
    advance(self, span_end(plain), ROLE_SOURCE, utf8_length(plain));
    rest = span_from(rest, plain.size);
    if (escape) {
      bool ends_line = json_take_character(&rest) == '\n';
      advance(self, rest.data, ROLE_SOURCE, 1);
      if (ends_line)
        self->place = (Place){self->place.cell, self->place.line + 1, 0};
    }
  }
}

static void add_source(Cursor *self, Span source) {
  add_string(self, source);
  for (JsonWalk walk = json_elements(source); json_next(&walk);)
    add_string(self, walk.value);
  // An empty last line has no character of its own.
  if (!self->place.column && self->place.line)
    map_add(self->map,
            (Strand){self->position, 0, self->place, 0, ROLE_SOURCE});
}

static void add_cell(Cursor *self, Span cell) {
  Span source = json_get(cell, "source");
  if (!source.data)
    source = json_get(cell, "input");
  for (JsonWalk walk = json_members(cell); json_next(&walk);) {
    if (walk.value.data == source.data) {
      add_source(self, source);
    } else if (json_string_is(walk.key, "outputs")) {
      advance(self, item_start(&walk), ROLE_CELL, 0);
      advance(self, span_end(walk.value), ROLE_OUTPUTS, 0);
    }
  }
  advance(self, span_end(cell), ROLE_CELL, 0);
}

static void add_cells(Cursor *self, Span cells) {
  for (JsonWalk walk = json_elements(cells); json_next(&walk);) {
    advance(self, item_start(&walk), ROLE_NONE, 0);
    add_cell(self, walk.value);
    self->place = (Place){self->place.cell + 1, 0, 0};
  }
}

bool map_add_file(Map *self, Span text, Fault *fault) {
  size_t mark = span_starts_with(text, SPAN("\xEF\xBB\xBF")) ? 3 : 0;
  Span root = json_scan(span_from(text, mark), NULL, fault);
  if (!root.data)
    return false;
  Cursor cursor = {.map = self, .at = text.data};
  Span cells = json_get(root, "cells");
  add_cells(&cursor, cells);
  for (JsonWalk walk = json_elements(json_get(root, "worksheets"));
       !cells.data && json_next(&walk);)
    add_cells(&cursor, json_get(walk.value, "cells"));
  advance(&cursor, span_end(text), ROLE_NONE, 0);
  return !self->failed || fault_set(fault, OUT_OF_MEMORY);
}
