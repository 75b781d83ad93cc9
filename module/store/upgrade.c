#include "store/upgrade.h"

#include "store/cell.h"
#include "store/lines.h"
#include "json/walk.h"

// The functions here write JSON without layout; the whole is laid out last.

static const struct {
  const char *alias;
  const char *type;
  bool multiline;
} mime_types[] = {
    {"text", "text/plain", true},
    {"html", "text/html", true},
    {"svg", "image/svg+xml", true},
    {"latex", "text/latex", true},
    {"json", "application/json", true},
    {"javascript", "application/javascript", true},
    {"png", "image/png", false},
    {"jpeg", "image/jpeg", false},
};

enum { MIME_TYPES = sizeof mime_types / sizeof *mime_types };

#define KEYS(...) ((const char *const[]){__VA_ARGS__, NULL})

static bool is_among(Span key, const char *const keys[]) {
  while (*keys && !json_string_is(key, *keys))
    keys++;
  return *keys != NULL;
}

static void add_key(Buf *out, Span key) {
  json_add_comma(out);
  buf_add(out, key);
  buf_add_byte(out, ':');
}

static void copy_except(Buf *out, Span object, const char *const keys[]) {
  for (JsonWalk walk = json_members(object); json_next(&walk);)
    if (!is_among(walk.key, keys)) {
      add_key(out, walk.key);
      buf_add(out, walk.value);
    }
}

static Span get_or(Span object, const char *key, Span otherwise) {
  Span value = json_get(object, key);
  return value.data ? value : otherwise;
}

// Format 2 left line ends out of its lists, and so did early format 3.
static void join(Buf *text, Span value, long version) {
  json_decode(text, value);
  bool has_ends = false;
  bool first = true;
  for (JsonWalk walk = json_elements(value); json_next(&walk); first = false) {
    if (!first && !has_ends)
      buf_add_byte(text, '\n');
    json_decode(text, walk.value);
    if (first && version == 3)
      has_ends = span_ends_with(buf_span(text), SPAN("\n")) ||
                 span_ends_with(buf_span(text), SPAN("\r"));
  }
}

static void add_lines(Buf *out, const char *key, Span value, long version) {
  Buf text = {0};
  join(&text, value, version);
  json_add_member(out, key, SPAN(""));
  lines_write(out, buf_span(&text), &nbformat_style, 0);
  buf_free_into(&text, out);
}

// JSON data was kept as text.  Text that is no JSON stays a string.
static void add_json_data(Buf *out, Span value, long version) {
  Buf text = {0};
  Fault fault;
  join(&text, value, version);
  Span parsed = json_scan(buf_span(&text), NULL, &fault);
  bool is_text = json_is(value, '"') || json_is(value, '[');
  json_add_member(out, "application/json",
                  is_text && parsed.data ? parsed : value);
  buf_free_into(&text, out);
}

// Writes an object with MIME types for keys.  `version` is 0 for metadata,
// whose values are not text.
static void add_bundle(Buf *out, Span object, long version) {
  buf_add_byte(out, '{');
  for (JsonWalk walk = json_members(object); json_next(&walk);) {
    if (version &&
        is_among(walk.key, KEYS("output_type", "prompt_number", "metadata")))
      continue;
    size_t i = 0;
    while (i < MIME_TYPES && !json_string_is(walk.key, mime_types[i].alias))
      i++;
    if (version && is_among(walk.key, KEYS("json", "application/json"))) {
      add_json_data(out, walk.value, version);
    } else if (i == MIME_TYPES) {
      add_key(out, walk.key);
      buf_add(out, walk.value);
    } else if (version && mime_types[i].multiline) {
      add_lines(out, mime_types[i].type, walk.value, version);
    } else {
      json_add_member(out, mime_types[i].type, walk.value);
    }
  }
  buf_add_byte(out, '}');
}

static void add_output(Buf *out, Span output, long version) {
  Span type = json_get(output, "output_type");
  bool is_result = json_string_is(type, "pyout");
  buf_add_byte(out, '{');
  if (is_result || json_string_is(type, "display_data")) {
    json_add_member(out, "output_type",
                    is_result ? SPAN("\"execute_result\"") : type);
    if (is_result)
      json_add_member(out, "execution_count",
                      get_or(output, "prompt_number", SPAN("null")));
    add_key(out, SPAN("\"metadata\""));
    add_bundle(out, json_get(output, "metadata"), 0);
    add_key(out, SPAN("\"data\""));
    add_bundle(out, output, version);
  } else if (json_string_is(type, "stream")) {
    json_add_member(out, "name", get_or(output, "stream", SPAN("\"stdout\"")));
    add_lines(out, "text", json_get(output, "text"), version);
    copy_except(out, output, KEYS("name", "stream", "text"));
  } else {
    json_add_member(out, "output_type",
                    json_string_is(type, "pyerr") ? SPAN("\"error\"") : type);
    copy_except(out, output, KEYS("output_type"));
  }
  buf_add_byte(out, '}');
}

static void add_heading(Buf *out, Span cell, long version) {
  enum { DEEPEST = 100 };
  Buf text = {0};
  Buf line = {0};
  join(&text, json_get(cell, "source"), version);
  long level = json_count(json_get(cell, "level"), 1);
  for (long i = 0; i < level && i < DEEPEST; i++)
    buf_add_byte(&line, '#');
  Span rest = buf_span(&text);
  do {
    size_t break_size;
    Span part = lines_take(&rest, &break_size);
    buf_add_byte(&line, ' ');
    buf_add(&line, (Span){part.data, part.size - break_size});
  } while (rest.size);
  add_key(out, SPAN("\"source\""));
  lines_write(out, buf_span(&line), &nbformat_style, 0);
  buf_free_into(&text, out);
  buf_free_into(&line, out);
}

static void add_code(Buf *out, Span cell, long version) {
  add_lines(out, "source", json_get(cell, "input"), version);
  json_add_member(out, "execution_count",
                  get_or(cell, "prompt_number", SPAN("null")));
  buf_add(out, SPAN(",\"outputs\":["));
  for (JsonWalk walk = json_elements(json_get(cell, "outputs"));
       json_next(&walk);) {
    json_add_comma(out);
    add_output(out, walk.value, version);
  }
  buf_add_byte(out, ']');
  copy_except(out, cell,
              KEYS("id", "metadata", "trusted", "source", "input", "language",
                   "collapsed", "prompt_number", "execution_count", "outputs"));
}

static void add_cell(Buf *out, Span cell, long version) {
  Span type = json_get(cell, "cell_type");
  bool is_code = json_string_is(type, "code");
  Span collapsed = is_code ? json_get(cell, "collapsed") : NO_SPAN;
  buf_add(out, SPAN("{\"id\":"));
  cell_add_random_id(out);
  buf_add(out, SPAN(",\"metadata\":{"));
  json_add_member(out, "collapsed", collapsed);
  copy_except(out, json_get(cell, "metadata"),
              collapsed.data ? KEYS("trusted", "collapsed") : KEYS("trusted"));
  buf_add_byte(out, '}');
  if (is_code) {
    add_code(out, cell, version);
  } else {
    if (json_string_is(type, "heading"))
      add_heading(out, cell, version);
    else
      add_lines(out, "source", json_get(cell, "source"), version);
    json_add_member(
        out, "cell_type",
        is_among(type, KEYS("heading", "html")) ? SPAN("\"markdown\"") : type);
    copy_except(
        out, cell,
        KEYS("id", "metadata", "trusted", "source", "cell_type", "level"));
  }
  buf_add_byte(out, '}');
}

void upgrade_notebook(Buf *out, Span root, long version) {
  Buf json = {0};
  buf_add(&json, SPAN("{\"nbformat\":4,\"nbformat_minor\":5,\"metadata\":{"));
  copy_except(&json, json_get(root, "metadata"), KEYS("name", "signature"));
  buf_add(&json, SPAN("},\"cells\":["));
  for (JsonWalk sheet = json_elements(json_get(root, "worksheets"));
       json_next(&sheet);)
    for (JsonWalk cell = json_elements(json_get(sheet.value, "cells"));
         json_next(&cell);) {
      json_add_comma(&json);
      add_cell(&json, cell.value, version);
    }
  buf_add_byte(&json, ']');
  copy_except(&json, root,
              KEYS("nbformat", "nbformat_minor", "metadata", "worksheets",
                   "orig_nbformat", "orig_nbformat_minor"));
  buf_add_byte(&json, '}');
  if (!json.failed)
    json_write(out, buf_span(&json), &nbformat_style, 0);
  buf_add_byte(out, '\n');
  buf_free_into(&json, out);
}
