#include "text/parser.h"

#include <stdlib.h>

#include "text/marker.h"
#include "text/runtime.h"

// The Makefile turns queries/injections.scm into this list of bytes.
static const char injections[] = {
#include "injections.inc"
};

// Text is parsed in slices of about this size, so that trees stay small.
enum { SLICE = 32 << 10 };

void parser_free(Parser *self) {
  if (self->parser)
    ts_parser_delete(self->parser);
  if (self->injections)
    ts_query_delete(self->injections);
  *self = (Parser){0};
}

// Tree-sitter aborts when an allocation fails, and its allocator may be shared
// with Emacs, so it cannot be replaced.  Make sure first that more is to be
// had than a tree can take: tokens start only at fences and markers.
static bool has_room_for_tree(Span text) {
  size_t marks = 0;
  for (size_t i = 0; i < text.size; i++)
    marks +=
        text.data[i] == '`' || text.data[i] == '~' || text.data[i] == '\xEF';
  void *volatile room = malloc((size_t)(64 << 10) + marks * 256);
  bool ok = room != NULL;
  free(room);
  return ok;
}

static TSTree *parse(Parser *self, Span text) {
  if (text.size > UINT32_MAX || !has_room_for_tree(text))
    return NULL;
  if (!self->parser) {
    self->parser = ts_parser_new();
    ts_parser_set_language(self->parser, tree_sitter_ipynb());
  }
  return ts_parser_parse_string(self->parser, NULL, text.data,
                                (uint32_t)text.size);
}

static Span text_of(TSNode node, Span text) {
  return span_between(text.data + ts_node_start_byte(node),
                      text.data + ts_node_end_byte(node));
}

static bool is(TSNode node, const char *type) {
  return strcmp(ts_node_type(node), type) == 0;
}

// Reads the node at the cursor, and leaves the cursor there.
static Part read_cell(TSTreeCursor *cursor, Span text) {
  Part part = {.text = text_of(ts_tree_cursor_current_node(cursor), text)};
  if (!ts_tree_cursor_goto_first_child(cursor))
    return part;
  const char *source_end = span_end(part.text);
  do {
    TSNode child = ts_tree_cursor_current_node(cursor);
    if (is(child, "start_marker")) {
      marker_read_start(text_of(child, text), &part.kind, &part.handle);
      part.source.data = span_end(text_of(child, text));
      part.is_cell = true;
    } else if (is(child, "end_marker")) {
      source_end = text_of(child, text).data;
      part.whole = true;
    } else if (is(child, "cell_magic") || is(child, "fenced_block")) {
      part.has_regions = true;
    }
  } while (ts_tree_cursor_goto_next_sibling(cursor));
  ts_tree_cursor_goto_parent(cursor);
  if (part.is_cell)
    part.source = span_between(part.source.data, source_end);
  return part;
}

static bool visit_slice(Parser *self, Span text, bool (*visit)(void *, Part),
                        void *context) {
  TSTree *tree = parse(self, text);
  if (!tree)
    return false;
  RoomyCursor room = {0};
  TSTreeCursor *cursor = &room.cursor;
  ts_tree_cursor_reset(cursor, ts_tree_root_node(tree));
  const char *done = text.data;
  bool ok = true;
  for (bool more = ts_tree_cursor_goto_first_child(cursor); ok && more;
       more = ts_tree_cursor_goto_next_sibling(cursor)) {
    Part part = read_cell(cursor, text);
    if (!part.is_cell)
      continue;
    if (done < part.text.data)
      ok = visit(context, (Part){.text = span_between(done, part.text.data)});
    ok = ok && visit(context, part);
    done = span_end(part.text);
  }
  if (ok && done < span_end(text))
    ok = visit(context, (Part){.text = span_between(done, span_end(text))});
  ts_tree_cursor_delete(cursor);
  ts_tree_delete(tree);
  return ok;
}

// No token runs over the start of a cell, so a slice may end at any.
static size_t slice_size(Span text) {
  size_t size = SLICE;
  while (size < text.size && !marker_may_start(span_from(text, size))) {
    const char *next = span_find(span_from(text, size + 1), '\xEF');
    size = next ? (size_t)(next - text.data) : text.size;
  }
  return size < text.size ? size : text.size;
}

bool parser_parts(Parser *self, Span text, bool (*visit)(void *, Part),
                  void *context) {
  while (text.size) {
    Span slice = {text.data, slice_size(text)};
    if (!visit_slice(self, slice, visit, context))
      return false;
    text = span_from(text, slice.size);
  }
  return true;
}

static Region read_match(const TSQuery *query, TSQueryMatch match, Span text) {
  Region region = {0};
  for (uint16_t i = 0; i < match.capture_count; i++) {
    uint32_t size;
    const char *name =
        ts_query_capture_name_for_id(query, match.captures[i].index, &size);
    Span *field = span_equal((Span){name, size}, SPAN("injection.language"))
                      ? &region.language
                      : &region.content;
    *field = text_of(match.captures[i].node, text);
  }
  return region;
}

bool parser_regions(Parser *self, Span text, bool (*visit)(void *, Region),
                    void *context) {
  TSTree *tree = parse(self, text);
  if (!tree)
    return false;
  if (!self->injections) {
    uint32_t offset;
    TSQueryError error;
    self->injections = ts_query_new(tree_sitter_ipynb(), injections,
                                    sizeof injections, &offset, &error);
  }
  bool ok = self->injections != NULL;
  if (ok) {
    TSQueryCursor *cursor = ts_query_cursor_new();
    ts_query_cursor_exec(cursor, self->injections, ts_tree_root_node(tree));
    RoomyMatch room = {0};
    while (ok && ts_query_cursor_next_match(cursor, &room.match))
      ok = visit(context, read_match(self->injections, room.match, text));
    ts_query_cursor_delete(cursor);
  }
  ts_tree_delete(tree);
  return ok;
}
