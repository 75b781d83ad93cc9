#include "text/projection.h"

#include <stdlib.h>

#include "base/utf8.h"

void projection_free(Projection *self) {
  mask_free(&self->mask);
  free(self->pieces);
  *self = (Projection){0};
}

void projection_clean(Buf *out, Span source) {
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

static void add_blank_lines(Mask *self, size_t until) {
  while (self->kinds.size < until && !self->kinds.failed) {
    buf_add_byte(&self->kinds, LINE_BLANK);
    buf_add_byte(&self->text, '\n');
  }
}

static Extent add_verbatim(Mask *mask, Span source) {
  size_t length = utf8_length(source);
  Copy copy = {0, 0, length, ORIGIN_CODE};
  buf_add(&mask->text, source);
  buf_add(&mask->copies, (Span){(const char *)&copy, sizeof copy});
  return (Extent){length, length, false};
}

// Returns false for a cell in another language that has no bearing on Python.
static bool add_code(Mask *mask, Piece *piece, Span source, Scope scope) {
  Buf clean = {0};
  projection_clean(&clean, source);
  source = buf_span(&clean);
  size_t copies = mask->copies.size;
  Extent extent = scope.ipython ? mask_ipython(mask, source) : (Extent){0};
  bool wanted =
      !extent.foreign || extent.written >= mask->kinds.size - piece->line;
  if (!scope.ipython || scope.verbatim) {
    mask->text.size = piece->byte;
    mask->copies.size = copies;
    extent = add_verbatim(mask, source);
    size_t end = piece->line + span_count(source, '\n') + 1;
    while (mask->kinds.size < end && !mask->kinds.failed)
      buf_add_byte(&mask->kinds, scope.ipython ? LINE_MASKED : LINE_CODE);
  }
  buf_add_byte(&mask->text, '\n');
  buf_free_into(&clean, &mask->text);
  piece->length = extent.read;
  piece->written = extent.written;
  piece->first_copy = copies / sizeof(Copy);
  piece->copy_count = (mask->copies.size - copies) / sizeof(Copy);
  return wanted;
}

static bool add_piece(Projection *self, const Segment *segment, Span source,
                      Scope scope) {
  Piece *pieces = array_reserve(self->pieces, &self->capacity, self->size + 1,
                                sizeof *pieces);
  if (!pieces)
    return false;
  self->pieces = pieces;
  Mask *mask = &self->mask;
  Span above = span_between(segment->part.text.data, source.data);
  Piece piece = {
      .position = segment_position(segment, source.data),
      .line = scope.isolated ? 0 : segment->line + span_count(above, '\n')};
  if (piece.line < mask->kinds.size)
    return true;
  const Piece *last = self->size ? &pieces[self->size - 1] : NULL;
  piece.offset = (last ? last->offset + last->written + 1 : 0) + piece.line -
                 mask->kinds.size;
  Mask before = *mask;
  add_blank_lines(mask, piece.line);
  piece.byte = mask->text.size;
  if (add_code(mask, &piece, source, scope)) {
    pieces[self->size++] = piece;
  } else {
    mask->text.size = before.text.size;
    mask->kinds.size = before.kinds.size;
    mask->copies.size = before.copies.size;
  }
  return !mask_failed(mask);
}

static bool is_projected(const Part *part, bool ipython) {
  return part->whole && part->kind == CELL_CODE &&
         (!part->has_regions || ipython);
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
  Span old = buf_span(&self->mask.text);
  Span new = buf_span(&fresh.mask.text);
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

// The last copy of `piece` that has at most `value` in the field at `field`.
static const Copy *copy_at(const Projection *self, const Piece *piece,
                           size_t field, size_t value) {
  return array_search((const Copy *)self->mask.copies.data + piece->first_copy,
                      piece->copy_count, sizeof(Copy), field, value);
}

static size_t least(size_t a, size_t b) { return a < b ? a : b; }

// These two count from the start of the piece.
static size_t to_written(const Projection *self, const Piece *piece,
                         size_t read) {
  const Copy *copy = copy_at(self, piece, offsetof(Copy, from), read);
  // The end of a name that ends a magic's line belongs to the name.
  if (copy->from == read && copy->origin == ORIGIN_CODE && read &&
      copy[-1].from + copy[-1].length == read)
    copy--;
  return copy->to + least(read - copy->from, copy->length);
}

static size_t to_read(const Projection *self, const Piece *piece,
                      size_t written) {
  const Copy *copy = copy_at(self, piece, offsetof(Copy, to), written);
  return copy->from + least(written - copy->to, copy->length);
}

Origin projection_origin(const Projection *self, size_t position) {
  const Piece *piece = piece_at(self, position);
  if (!piece)
    return ORIGIN_NONE;
  size_t read = position - piece->position;
  const Copy *copy = copy_at(self, piece, offsetof(Copy, from), read);
  return read - copy->from < copy->length ? copy->origin : ORIGIN_NONE;
}

Span projection_source(const Projection *self, size_t position) {
  const Piece *piece = piece_at(self, position);
  if (!piece)
    return NO_SPAN;
  Span rest = span_from(buf_span(&self->mask.text), piece->byte);
  return (Span){rest.data, utf8_offset(rest, piece->written)};
}

bool projection_to_document(const Projection *self, size_t position,
                            size_t *offset) {
  const Piece *piece = piece_at(self, position);
  if (piece)
    *offset =
        piece->offset + to_written(self, piece, position - piece->position);
  return piece != NULL;
}

bool projection_to_buffer(const Projection *self, size_t offset,
                          size_t *position) {
  const Piece *piece = search(self, offsetof(Piece, offset), offset);
  if (!piece || offset - piece->offset > piece->written)
    return false;
  *position = piece->position + to_read(self, piece, offset - piece->offset);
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
  Span rest = span_from(buf_span(&self->mask.text), piece->byte);
  *point = (Point){piece->line, 0};
  for (size_t left = to_written(self, piece, position - piece->position);
       left > 0; left--) {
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
  Span rest = span_from(buf_span(&self->mask.text), piece->byte);
  size_t written = 0;
  for (size_t line = piece->line; line < point.line; line++)
    written += utf8_length(span_take_line(&rest));
  for (size_t column = 0; column < point.column && rest.data[0] != '\n';
       written++)
    column += take_units(&rest, unit);
  *position = piece->position + to_read(self, piece, written);
  return true;
}

LineKind projection_line_kind(const Projection *self, size_t line) {
  return line < self->mask.kinds.size ? (LineKind)self->mask.kinds.data[line]
                                      : LINE_BLANK;
}
