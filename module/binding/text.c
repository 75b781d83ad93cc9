// The cell index and the projection, for Lisp, where positions count from 1.
#include <stdlib.h>

#include "binding/object.h"
#include "text/document.h"
#include "text/marker.h"
#include "text/passage.h"
#include "text/projection.h"
#include "text/uri.h"

static void finalise_projection(void *projection) {
  if (projection)
    projection_free(projection);
  free(projection);
}

static Projection *to_projection(Env env, Value value) {
  return lisp_unwrap(env, value, finalise_projection);
}

static size_t to_position(Env env, Value value) {
  // Emacs takes a marker wherever it takes a position.
  if (!env->eq(env, env->type_of(env, value), lisp_symbol(env, "integer")))
    value = LISP_CALL(env, "+", value, lisp_size(env, 0));
  size_t position = lisp_to_size(env, value, SIZE_MAX);
  if (!position)
    lisp_error(env, "a position is out of range");
  return position - 1;
}

static Value from_position(Env env, size_t position) {
  return lisp_size(env, position + 1);
}

static Value from_byte(Env env, const Segment *segment, const char *byte) {
  return from_position(env, segment_position(segment, byte));
}

// The slots of `ipynb-text--cell'.
static Value from_segment(Env env, const Segment *segment) {
  if (!segment)
    return lisp_nil(env);
  const Part *part = &segment->part;
  Span source = part->is_cell ? part->source : part->text;
  return LISP_CALL(
      env, "vector", lisp_size(env, segment->number + 1),
      part->is_cell ? lisp_size(env, part->handle) : lisp_nil(env),
      lisp_symbol(env, part->is_cell ? cell_kind_names[part->kind] : "nil"),
      from_position(env, segment->position),
      from_byte(env, segment, source.data),
      from_byte(env, segment, span_end(source)),
      from_position(env, segment->position + segment->length),
      lisp_size(env, segment->line + 2));
}

static Value index_new(Env env, Value *args) {
  (void)args;
  return lisp_wrap_index(env, calloc(1, sizeof(Index)));
}

static Value index_close(Env env, Value *args) {
  return lisp_close_index(env, args[0]);
}

static Value edit(Env env, Value *args) {
  Index *index = lisp_to_index(env, args[0]);
  size_t position = to_position(env, args[1]);
  size_t deleted = lisp_to_size(env, args[2], SIZE_MAX);
  Buf text = lisp_to_text(env, args[3], TEXT_EMACS);
  bool restructured = false;
  if (!index || position > index->length || deleted > index->length - position)
    lisp_error(env, "an edit is out of range");
  else if (!lisp_failed(env))
    lisp_check_memory(env, index_edit(index, position, deleted, buf_span(&text),
                                      &restructured));
  buf_free(&text);
  return lisp_bool(env, restructured);
}

static Value hash(Env env, Value *args) {
  const Index *index = lisp_to_index(env, args[0]);
  char hex[41] = "";
  if (index)
    index_hash(index, hex);
  return lisp_text(env, span_of(hex), TEXT_BYTES);
}

static Value count(Env env, Value *args) {
  const Index *index = lisp_to_index(env, args[0]);
  return lisp_size(env, index ? index->cells : 0);
}

static Value at(Env env, Value *args) {
  const Index *index = lisp_to_index(env, args[0]);
  size_t position = to_position(env, args[1]);
  return from_segment(env, lisp_failed(env) ? NULL : index_at(index, position));
}

static Value nth_cell(Env env, Value *args) {
  const Index *index = lisp_to_index(env, args[0]);
  intmax_t number = env->extract_integer(env, args[1]);
  return from_segment(env, lisp_failed(env) || number < 1
                               ? NULL
                               : index_nth_cell(index, (size_t)number - 1));
}

static Value find(Env env, Value *args) {
  const Index *index = lisp_to_index(env, args[0]);
  uint32_t handle = (uint32_t)lisp_to_size(env, args[1], NO_HANDLE);
  return from_segment(env, lisp_failed(env) ? NULL
                                            : index_find_handle(index, handle));
}

static Value damage(Env env, Value *args) {
  const Index *index = lisp_to_index(env, args[0]);
  const Notebook *notebook = lisp_to_notebook(env, args[1]);
  const Segment *segment = NULL;
  if (!lisp_failed(env))
    lisp_check_memory(env, document_find_damage(index, notebook, &segment));
  return from_segment(env, segment);
}

static Value regions(Env env, Value *args) {
  Index *index = lisp_to_index(env, args[0]);
  size_t start = to_position(env, args[1]);
  size_t end = to_position(env, args[2]);
  const Segment *segment = lisp_failed(env) ? NULL : index_at(index, start);
  Value list = lisp_nil(env);
  if (!segment)
    return list;
  lisp_check_memory(env, index_insets(index, segment));
  size_t base = segment->position;
  for (size_t i = segment->inset_count; i-- && !lisp_failed(env);) {
    Inset inset = segment->insets[i];
    Span name = {segment->part.text.data + inset.language, inset.language_size};
    if (base + inset.start <= end && start <= base + inset.end)
      list = lisp_cons(env,
                       LISP_CALL(env, "list", lisp_text(env, name, TEXT_EMACS),
                                 from_position(env, base + inset.start),
                                 from_position(env, base + inset.end)),
                       list);
  }
  return list;
}

static const char *to_byte(const Segment *segment, size_t position) {
  Span text = segment->part.text;
  return text.data + (position > segment->position
                          ? utf8_offset(text, position - segment->position)
                          : 0);
}

// FNV-1a, cut to fit a fixnum anywhere that a pointer has 64 bits.
static size_t hash_on(size_t hash, Span text) {
  for (size_t i = 0; i < text.size; i++)
    hash = (hash ^ (unsigned char)text.data[i]) * (size_t)0x100000001B3U;
  return hash & SIZE_MAX >> 4;
}

static Value from_passage(Env env, const Passages *all, size_t number,
                          size_t start, size_t end) {
  const Cut *cut = &all->cuts[number];
  Buf lead = {0};
  passage_lead(&lead, all, number);
  size_t hash =
      hash_on(hash_on(cut->folds + (cut->diagrams << 16) + 1, buf_span(&lead)),
              passage_text(all, number));
  return LISP_CALL(env, "list", from_position(env, start),
                   from_position(env, end),
                   lisp_take_text(env, &lead, TEXT_EMACS), lisp_size(env, hash),
                   lisp_size(env, cut->folds), lisp_size(env, cut->diagrams));
}

static Value passages(Env env, Value *args) {
  Index *index = lisp_to_index(env, args[0]);
  size_t start = to_position(env, args[1]);
  size_t end = to_position(env, args[2]);
  const Segment *segment = lisp_failed(env) ? NULL : index_at(index, start);
  Value list = lisp_nil(env);
  if (!segment || !segment->part.is_cell)
    return list;
  const Passages *all =
      index_passages(index, segment, env->is_not_nil(env, args[3]));
  lisp_check_memory(env, all != NULL);
  const char *first = to_byte(segment, start);
  size_t position = 0;
  for (size_t i = 0; all && i < all->size && !lisp_failed(env); i++) {
    Span text = passage_text(all, i);
    if (span_end(text) <= first && i + 1 < all->size)
      continue;
    size_t from = position ? position : segment_position(segment, text.data);
    position = from + utf8_length(text);
    list = lisp_cons(env, from_passage(env, all, i, from, position), list);
    if (position >= end)
      break;
  }
  return LISP_CALL(env, "nreverse", list);
}

static void finalise_mirror(void *mirror) {
  if (mirror)
    buf_free(mirror);
  free(mirror);
}

static Value mirror_new(Env env, Value *args) {
  (void)args;
  return lisp_wrap(env, calloc(1, sizeof(Buf)), finalise_mirror);
}

static Value mirror_update(Env env, Value *args) {
  Buf *mirror = lisp_unwrap(env, args[0], finalise_mirror);
  const Index *index = lisp_to_index(env, args[1]);
  size_t start = to_position(env, args[2]);
  size_t end = to_position(env, args[3]);
  const Segment *segment = lisp_failed(env) ? NULL : index_at(index, start);
  if (!segment || end < start || end > segment->position + segment->length)
    return lisp_nil(env);
  const char *first = to_byte(segment, start);
  Span text = span_between(first, to_byte(segment, end));
  size_t head;
  size_t tail;
  utf8_common_ends(buf_span(mirror), text, &head, &tail);
  mirror->size = head;
  mirror->failed = false;
  buf_add(mirror, span_from(text, head));
  lisp_check_memory(env, !mirror->failed);
  return lisp_cons(
      env, lisp_size(env, utf8_length((Span){text.data, head})),
      lisp_size(env, utf8_length(span_from(text, text.size - tail))));
}

static Value cell_text(Env env, Value *args) {
  CellKind kind = lisp_to_kind(env, args[0]);
  uint32_t handle = (uint32_t)lisp_to_size(env, args[1], NO_HANDLE);
  Buf text = {0};
  marker_write_cell(&text, kind, handle, SPAN(""));
  return lisp_take_text(env, &text, TEXT_EMACS);
}

static Value projection_new(Env env, Value *args) {
  (void)args;
  return lisp_wrap(env, calloc(1, sizeof(Projection)), finalise_projection);
}

static Value projection_close(Env env, Value *args) {
  return lisp_close(env, args[0], finalise_projection);
}

static Value update(Env env, Value *args) {
  Projection *projection = to_projection(env, args[0]);
  const Index *index = lisp_to_index(env, args[1]);
  Scope scope = {.ipython = env->is_not_nil(env, args[2]),
                 .verbatim =
                     env->eq(env, args[2], lisp_symbol(env, "verbatim")),
                 .all_code = !env->is_not_nil(env, args[3]),
                 .isolated = env->is_not_nil(env, args[4])};
  ptrdiff_t bounds = scope.all_code ? 0 : env->vec_size(env, args[3]);
  scope.range_count = lisp_failed(env) ? 0 : (size_t)bounds / 2;
  Range *ranges = calloc(scope.range_count + 1, sizeof *ranges);
  for (size_t i = 0; ranges && i < scope.range_count; i++) {
    ranges[i].start =
        to_position(env, env->vec_get(env, args[3], 2 * (ptrdiff_t)i));
    ranges[i].end =
        to_position(env, env->vec_get(env, args[3], 2 * (ptrdiff_t)i + 1));
  }
  scope.ranges = ranges;
  Change change = {0};
  if (!lisp_failed(env))
    lisp_check_memory(
        env, ranges && projection_update(projection, index, scope, &change));
  free(ranges);
  return LISP_CALL(env, "list", from_position(env, change.start),
                   from_position(env, change.end),
                   lisp_text(env, change.text, TEXT_BYTES));
}

static Value map(Env env, Value *args,
                 bool (*convert)(const Projection *, size_t, size_t *)) {
  const Projection *projection = to_projection(env, args[0]);
  size_t position = to_position(env, args[1]);
  return !lisp_failed(env) && convert(projection, position, &position)
             ? from_position(env, position)
             : lisp_nil(env);
}

static Value to_document(Env env, Value *args) {
  return map(env, args, projection_to_document);
}

static Value to_buffer(Env env, Value *args) {
  return map(env, args, projection_to_buffer);
}

static Unit to_unit(Env env, Value value) {
  static const char *const names[] = {"utf-8", "utf-16", "utf-32"};
  return (Unit)(UNIT_UTF8 << lisp_to_choice(env, value, names, 3));
}

static Value to_point(Env env, Value *args) {
  const Projection *projection = to_projection(env, args[0]);
  size_t position = to_position(env, args[1]);
  Unit unit = to_unit(env, args[2]);
  Point point;
  if (lisp_failed(env) ||
      !projection_to_point(projection, position, unit, &point))
    return lisp_nil(env);
  return LISP_CALL(env, "list", lisp_symbol(env, ":line"),
                   lisp_size(env, point.line), lisp_symbol(env, ":character"),
                   lisp_size(env, point.column));
}

static Value from_point(Env env, Value *args) {
  const Projection *projection = to_projection(env, args[0]);
  Point point = {lisp_to_size(env, args[1], SIZE_MAX),
                 lisp_to_size(env, args[2], SIZE_MAX)};
  Unit unit = to_unit(env, args[3]);
  size_t position;
  return !lisp_failed(env) &&
                 projection_from_point(projection, point, unit, &position)
             ? from_position(env, position)
             : lisp_nil(env);
}

static Value line_kind(Env env, Value *args) {
  static const char *const names[] = {"blank", "code", "masked"};
  const Projection *projection = to_projection(env, args[0]);
  size_t line = lisp_to_size(env, args[1], SIZE_MAX);
  return lisp_failed(env)
             ? lisp_nil(env)
             : lisp_symbol(env, names[projection_line_kind(projection, line)]);
}

static Value origin(Env env, Value *args) {
  static const char *const names[] = {"nil", "code", "mention"};
  const Projection *projection = to_projection(env, args[0]);
  size_t position = to_position(env, args[1]);
  return lisp_failed(env)
             ? lisp_nil(env)
             : lisp_symbol(env, names[projection_origin(projection, position)]);
}

static Value projected_source(Env env, Value *args) {
  const Projection *projection = to_projection(env, args[0]);
  size_t position = to_position(env, args[1]);
  Span text =
      lisp_failed(env) ? NO_SPAN : projection_source(projection, position);
  return text.data ? lisp_text(env, text, TEXT_BYTES) : lisp_nil(env);
}

static Value plain_python(Env env, Value *args) {
  Buf source = lisp_to_text(env, args[0], TEXT_EMACS);
  Buf clean = {0};
  Mask mask = {0};
  projection_clean(&clean, buf_span(&source));
  mask_ipython(&mask, buf_span(&clean));
  buf_free_into(&source, &mask.text);
  buf_free_into(&clean, &mask.text);
  Value text = lisp_take_text(env, &mask.text, TEXT_BYTES);
  buf_free(&mask.kinds);
  buf_free(&mask.copies);
  return text;
}

static Value cell_uri(Env env, Value *args) {
  Buf notebook = lisp_to_text(env, args[0], TEXT_BYTES);
  uint32_t handle = (uint32_t)lisp_to_size(env, args[1], NO_HANDLE);
  Buf uri = {0};
  uri_write_cell(&uri, buf_span(&notebook), handle);
  buf_free(&notebook);
  return lisp_take_text(env, &uri, TEXT_BYTES);
}

static Value uri_cell(Env env, Value *args) {
  Buf uri = lisp_to_text(env, args[0], TEXT_BYTES);
  Buf notebook = {0};
  uint32_t handle;
  bool is_cell = uri_read_cell(&notebook, buf_span(&uri), &handle);
  buf_free(&uri);
  Value name = lisp_take_text(env, &notebook, TEXT_BYTES);
  return is_cell ? lisp_cons(env, name, lisp_size(env, handle)) : lisp_nil(env);
}

const Export text_exports[] = {
    {"ipynb-module--index-new", 0, index_new},
    {"ipynb-module--index-close", 1, index_close},
    {"ipynb-module--index-edit", 4, edit},
    {"ipynb-module--index-hash", 1, hash},
    {"ipynb-module--index-count", 1, count},
    {"ipynb-module--index-at", 2, at},
    {"ipynb-module--index-nth", 2, nth_cell},
    {"ipynb-module--index-find", 2, find},
    {"ipynb-module--index-damage", 2, damage},
    {"ipynb-module--index-regions", 3, regions},
    {"ipynb-module--index-passages", 4, passages},
    {"ipynb-module--mirror-new", 0, mirror_new},
    {"ipynb-module--mirror-update", 4, mirror_update},
    {"ipynb-module--empty-cell-text", 2, cell_text},
    {"ipynb-module--projection-new", 0, projection_new},
    {"ipynb-module--projection-close", 1, projection_close},
    {"ipynb-module--projection-update", 5, update},
    {"ipynb-module--projection-to-document", 2, to_document},
    {"ipynb-module--projection-to-buffer", 2, to_buffer},
    {"ipynb-module--projection-to-point", 3, to_point},
    {"ipynb-module--projection-from-point", 4, from_point},
    {"ipynb-module--projection-line-kind", 2, line_kind},
    {"ipynb-module--projection-origin", 2, origin},
    {"ipynb-module--projection-source", 2, projected_source},
    {"ipynb-module--plain-python", 1, plain_python},
    {"ipynb-module--cell-uri", 2, cell_uri},
    {"ipynb-module--uri-cell", 1, uri_cell},
    {NULL, 0, NULL},
};
