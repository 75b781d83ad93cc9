#include "text/projection.h"

#include <stdlib.h>

#include "base/utf8.h"

void projection_free(Projection *self) {
  buf_free(&self->text);
  buf_free(&self->kinds);
  free(self->pieces);
  *self = (Projection){0};
}

// JSON-RPC carries only Unicode, and a server would take a CR for a new line.
static void add_clean(Buf *out, Span source) {
  size_t start = out->size;
  while (source.size) {
    size_t valid = utf8_valid_prefix(source);
    buf_add(out, (Span){source.data, valid});
    source = span_from(source, valid);
    if (source.size) {
      utf8_take(&source, TEXT_EMACS);
      utf8_add(out, REPLACEMENT_CHARACTER, TEXT_BYTES);
    }
  }
  for (size_t i = start; i < out->size; i++)
    if (out->data[i] == '\r')
      out->data[i] = ' ';
}

static void add_blank_lines(Projection *self, size_t until) {
  while (self->kinds.size < until && !self->kinds.failed) {
    buf_add_byte(&self->kinds, LINE_BLANK);
    buf_add_byte(&self->text, '\n');
  }
}

static void add_code(Projection *self, Span source, bool ipython) {
  Buf clean = {0};
  add_clean(&clean, source);
  if (ipython) {
    mask_ipython(&self->text, &self->kinds, buf_span(&clean));
  } else {
    buf_add(&self->text, buf_span(&clean));
    for (size_t i = span_count(source, '\n') + 1; i > 0; i--)
      buf_add_byte(&self->kinds, LINE_CODE);
  }
  buf_add_byte(&self->text, '\n');
  buf_free_into(&clean, &self->text);
}

static bool add_piece(Projection *self, const Segment *segment, Span source,
                      Scope scope) {
  Piece *pieces = array_reserve(self->pieces, &self->capacity, self->size + 1,
                                sizeof *pieces);
  if (!pieces)
    return false;
  self->pieces = pieces;
  Span above = span_between(segment->part.text.data, source.data);
  Piece piece = {
      .position = segment_position(segment, source.data),
      .line = scope.isolated ? 0 : segment->line + span_count(above, '\n'),
      .length = utf8_length(source)};
  if (piece.line < self->kinds.size)
    return true;
  const Piece *last = self->size ? &pieces[self->size - 1] : NULL;
  piece.offset = (last ? last->offset + last->length + 1 : 0) + piece.line -
                 self->kinds.size;
  add_blank_lines(self, piece.line);
  piece.byte = self->text.size;
  add_code(self, source, scope.ipython);
  pieces[self->size++] = piece;
  return !self->text.failed && !self->kinds.failed;
}

static bool is_projected(const Part *part, bool ipython) {
  return part->whole && part->kind == CELL_CODE &&
         (!part->has_regions || (ipython && mask_is_python(part->source)));
}

static bool add_range(Projection *self, const Index *index, Range range,
                      Scope scope) {
  const Segment *segment = index_at(index, range.start);
  if (!segment || !segment->part.whole || range.end < range.start)
    return true;
  Span source = segment->part.source;
  size_t start = segment_position(segment, source.data);
  if (range.start < start)
    return true;
  source = span_from(source, utf8_offset(source, range.start - start));
  source.size = utf8_offset(source, range.end - range.start);
  return add_piece(self, segment, source, scope);
}

bool projection_update(Projection *self, const Index *index, Scope scope,
                       Change *change) {
  Projection fresh = {0};
  bool ok = true;
  for (size_t i = 0; ok && scope.all_code && i < index->size; i++) {
    const Segment *segment = &index->segments[i];
    if (is_projected(&segment->part, scope.ipython))
      ok = add_piece(&fresh, segment, segment->part.source, scope);
  }
  for (size_t i = 0; ok && i < scope.range_count; i++)
    ok = add_range(&fresh, index, scope.ranges[i], scope);
  if (!ok) {
    projection_free(&fresh);
    return false;
  }
  Span old = buf_span(&self->text);
  Span new = buf_span(&fresh.text);
  size_t prefix;
  size_t suffix;
  utf8_common_ends(old, new, &prefix, &suffix);
  change->start = utf8_length((Span){old.data, prefix});
  change->end =
      change->start +
      utf8_length(span_between(old.data + prefix, span_end(old) - suffix));
  change->text = span_between(new.data + prefix, span_end(new) - suffix);
  projection_free(self);
  *self = fresh;
  return true;
}

// The last piece that has at most `value` in the field at `field`, or null.
static const Piece *search(const Projection *self, size_t field, size_t value) {
  return array_search(self->pieces, self->size, sizeof(Piece), field, value);
}

static const Piece *piece_at(const Projection *self, size_t position) {
  const Piece *piece = search(self, offsetof(Piece, position), position);
  return piece && position - piece->position <= piece->length ? piece : NULL;
}

bool projection_to_document(const Projection *self, size_t position,
                            size_t *offset) {
  const Piece *piece = piece_at(self, position);
  if (piece)
    *offset = piece->offset + (position - piece->position);
  return piece != NULL;
}

bool projection_to_buffer(const Projection *self, size_t offset,
                          size_t *position) {
  const Piece *piece = search(self, offsetof(Piece, offset), offset);
  if (!piece || offset - piece->offset > piece->length)
    return false;
  *position = piece->position + (offset - piece->offset);
  return true;
}

// Removes a character from `rest`, and returns its width in `unit`.
static size_t take_units(Span *rest, Unit unit) {
  size_t size = rest->size;
  uint32_t code = utf8_take(rest, TEXT_BYTES);
  if (unit == UNIT_UTF8)
    return size - rest->size;
  return unit == UNIT_UTF16 && code >= 0x10000 ? 2 : 1;
}

bool projection_to_point(const Projection *self, size_t position, Unit unit,
                         Point *point) {
  const Piece *piece = piece_at(self, position);
  if (!piece)
    return false;
  Span rest = span_from(buf_span(&self->text), piece->byte);
  *point = (Point){piece->line, 0};
  for (size_t at = piece->position; at < position; at++) {
    bool newline = rest.data[0] == '\n';
    point->column += take_units(&rest, unit);
    if (newline)
      *point = (Point){point->line + 1, 0};
  }
  return true;
}

bool projection_from_point(const Projection *self, Point point, Unit unit,
                           size_t *position) {
  const Piece *piece = search(self, offsetof(Piece, line), point.line);
  if (!piece || projection_line_kind(self, point.line) == LINE_BLANK)
    return false;
  Span rest = span_from(buf_span(&self->text), piece->byte);
  *position = piece->position;
  for (size_t line = piece->line; line < point.line; line++)
    *position += utf8_length(span_take_line(&rest));
  for (size_t column = 0; column < point.column && rest.data[0] != '\n';
       ++*position)
    column += take_units(&rest, unit);
  return true;
}

LineKind projection_line_kind(const Projection *self, size_t line) {
  return line < self->kinds.size ? (LineKind)self->kinds.data[line]
                                 : LINE_BLANK;
}
