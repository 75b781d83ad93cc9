#include "store/cell.h"

#include "base/random.h"
#include "store/lines.h"
#include "json/walk.h"

const char *const cell_kind_names[] = {"code", "markdown", "raw", "other"};

enum { TYPE, SOURCE, METADATA, OUTPUTS, COUNT, FIELDS };

static void get_fields(Span json, Span fields[FIELDS]) {
  static const char *const keys[] = {"cell_type", "source", "metadata",
                                     "outputs", "execution_count"};
  json_get_all(json, keys, fields, FIELDS);
}

void cell_free(Cell *self) {
  buf_free(&self->owned);
  result_free(&self->result);
}

static CellKind kind_of(Span type) {
  int kind = CELL_CODE;
  while (kind < CELL_OTHER && !json_string_is(type, cell_kind_names[kind]))
    kind++;
  return (CellKind)kind;
}

// Turns CRLF into LF from `start` on, if every line there ends so.
static bool strip_returns(Buf *text, size_t start) {
  Span rest = span_from(buf_span(text), start);
  if (!span_find(rest, '\r') || !span_find(rest, '\n'))
    return false;
  for (Span scan = rest; span_find(scan, '\n');)
    if (!span_ends_with(span_take_line(&scan), SPAN("\r\n")))
      return false;
  text->size = start;
  for (size_t i = 0; i < rest.size; i++)
    if (!span_starts_with(span_from(rest, i), SPAN("\r\n")))
      text->data[text->size++] = rest.data[i];
  return true;
}

static void add_returns(Buf *out, Span text) {
  for (size_t i = 0; i < text.size; i++) {
    if (text.data[i] == '\n')
      buf_add_byte(out, '\r');
    buf_add_byte(out, text.data[i]);
  }
}

static int read_flags(Span metadata) {
  static const char *const keys[] = {"editable", "jupyter",
                                     "jp-MarkdownHeadingCollapsed",
                                     "heading_collapsed"};
  Span values[4];
  json_get_all(metadata, keys, values, 4);
  bool source_hidden = json_is(json_get(values[1], "source_hidden"), 't');
  bool section_hidden = json_is(values[2], 't') || json_is(values[3], 't');
  return (json_is(values[0], 'f') ? CELL_LOCKED : 0) |
         (source_hidden ? CELL_SOURCE_HIDDEN : 0) |
         (section_hidden ? CELL_SECTION_HIDDEN : 0);
}

CellOutline cell_read(const Cell *self, Buf *source) {
  Span fields[FIELDS];
  get_fields(self->json, fields);
  size_t start = source->size;
  bool is_text = json_decode_lines(source, fields[SOURCE]) ||
                 !fields[SOURCE].data || json_is(fields[SOURCE], 'n');
  strip_returns(source, start);
  bool opaque = !is_text || !json_is(self->json, '{');
  return (CellOutline){kind_of(fields[TYPE]), read_flags(fields[METADATA]) |
                                                  (opaque ? CELL_LOCKED : 0)};
}

// The JSON of a cell being written, copied only once it must differ.
typedef struct {
  Span json;
  Buf owned;
  const JsonStyle *style;
} Draft;

static void draft_set(Draft *self, const char *key, Span value) {
  Buf edited = {0};
  json_edit(&edited, self->json, (JsonEdit){key, value, true}, self->style,
            CELL_DEPTH);
  if (!self->owned.failed && buf_take(&self->owned, &edited))
    self->json = buf_span(&self->owned);
  else
    self->owned.failed = true;
  buf_free(&edited);
}

// Takes over `value`.
static void draft_take(Draft *self, const char *key, Buf *value) {
  if (!value->failed)
    draft_set(self, key, buf_span(value));
  buf_free_into(value, &self->owned);
}

// The schema allows outputs only in code, and attachments only elsewhere.
static void write_kind(Draft *draft, const Span fields[FIELDS], CellKind kind) {
  Buf type = {0};
  json_encode(&type, span_of(cell_kind_names[kind]), (JsonEscapes){0});
  draft_take(draft, "cell_type", &type);
  if (kind != CELL_CODE) {
    draft_set(draft, "outputs", NO_SPAN);
    draft_set(draft, "execution_count", NO_SPAN);
    return;
  }
  draft_set(draft, "attachments", NO_SPAN);
  if (!fields[COUNT].data)
    draft_set(draft, "execution_count", SPAN("null"));
  if (!fields[OUTPUTS].data)
    draft_set(draft, "outputs", SPAN("[]"));
}

static void write_result(Draft *draft, const Span fields[FIELDS],
                         const Result *result) {
  Buf value = {0};
  if (result->count != json_count(fields[COUNT], -1)) {
    if (result->count < 0)
      buf_add(&value, SPAN("null"));
    else
      buf_add_number(&value, result->count);
    draft_take(draft, "execution_count", &value);
  }
  if (!result_equals(result, fields[OUTPUTS])) {
    result_write(&value, result, draft->style, CELL_DEPTH + 1);
    draft_take(draft, "outputs", &value);
  }
}

static void write_source(Draft *draft, Span old, Span source) {
  Buf stored = {0};
  json_decode_lines(&stored, old);
  bool crlf = strip_returns(&stored, 0);
  if (!span_equal(buf_span(&stored), source)) {
    if (crlf) {
      stored.size = 0;
      add_returns(&stored, source);
      source = buf_span(&stored);
    }
    Buf value = {0};
    lines_rewrite(&value, old, source, draft->style, CELL_DEPTH + 1);
    draft_take(draft, "source", &value);
  }
  buf_free_into(&stored, &draft->owned);
}

void cell_write(Buf *out, const Cell *self, CellKind kind, Span source,
                const JsonStyle *style) {
  Span fields[FIELDS];
  get_fields(self->json, fields);
  Draft draft = {.json = self->json, .style = style};
  if (kind != CELL_OTHER && kind != kind_of(fields[TYPE]))
    write_kind(&draft, fields, kind);
  write_source(&draft, fields[SOURCE], source);
  if (kind == CELL_CODE && self->result.changed)
    write_result(&draft, fields, &self->result);
  buf_add(out, draft.json);
  buf_free_into(&draft.owned, out);
}

bool cell_take_json(Cell *self, Buf *json) {
  if (!buf_take(&self->owned, json))
    return false;
  self->json = buf_span(&self->owned);
  if (!self->result.changed)
    result_free(&self->result); // It borrowed from the old JSON.
  return true;
}

void cell_add_random_id(Buf *out) {
  // Eight hex digits, as nbformat gives, would collide in a large notebook.
  char hex[17];
  random_hex_digits(hex, 8);
  json_encode(out, span_of(hex), (JsonEscapes){0});
}
