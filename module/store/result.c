#include "store/result.h"

#include <stdlib.h>

#include "store/lines.h"
#include "store/stream.h"
#include "json/edit.h"
#include "json/walk.h"

static void output_free(Output *self) {
  buf_free(&self->owned);
  buf_free(&self->text);
  buf_free(&self->display_id);
}

static void drop_outputs(Result *self) {
  while (self->size)
    output_free(&self->outputs[--self->size]);
  self->bytes = 0;
  self->cut = self->clear_pending = false;
}

void result_free(Result *self) {
  drop_outputs(self);
  free(self->outputs);
  *self = (Result){0};
}

// Takes over `output`, also on failure.
static bool push(Result *self, Output output) {
  Output *grown = NULL;
  if (!output.owned.failed && !output.text.failed && !output.display_id.failed)
    grown = array_reserve(self->outputs, &self->capacity, self->size + 1,
                          sizeof *grown);
  if (!grown) {
    output_free(&output);
    return false;
  }
  if (output.owned.data)
    output.json = buf_span(&output.owned);
  self->outputs = grown;
  grown[self->size++] = output;
  return true;
}

static void note_bulk(Output *self, Span bulk) {
  static _Atomic size_t serial;
  self->serial = ++serial;
  self->bulk_start = bulk.data ? (size_t)(bulk.data - self->json.data) : 0;
  self->bulk_size = bulk.size;
}

Span output_survey(Output *self) {
  if (!self->serial)
    note_bulk(self, json_bulk(self->json, 2));
  return self->bulk_size
             ? (Span){self->json.data + self->bulk_start, self->bulk_size}
             : NO_SPAN;
}

bool result_load(Result *self, Span cell) {
  if (self->loaded)
    return true;
  Span bulk = json_bulk(cell, 4);
  JsonWalk walk = json_elements(json_get_beside(cell, "outputs", bulk));
  for (walk.known = bulk; json_next(&walk);) {
    Span type = json_get_beside(walk.value, "output_type", bulk);
    Output output = {.json = walk.value,
                     .is_stream = json_string_is(type, "stream")};
    if (bulk.data && walk.value.data <= bulk.data && bulk.data < walk.at)
      note_bulk(&output, bulk);
    if (!push(self, output)) {
      result_free(self);
      return false;
    }
  }
  self->count = json_count(json_get_beside(cell, "execution_count", bulk), -1);
  self->loaded = true;
  return true;
}

bool result_detach(Result *self) {
  for (size_t i = 0; !self->changed && i < self->size; i++) {
    Output *output = &self->outputs[i];
    Buf copy = {0};
    buf_add(&copy, output->json);
    if (!buf_take(&output->owned, &copy))
      return false;
    output->json = buf_span(&output->owned);
  }
  self->changed = true;
  return true;
}

void result_clear(Result *self, bool wait) {
  if (wait) {
    self->clear_pending = true;
  } else {
    drop_outputs(self);
    self->changed = true;
  }
}

bool result_set_count(Result *self, long count) {
  if (!result_detach(self))
    return false;
  self->count = count;
  return true;
}

bool result_append(Result *self, const Result *other) {
  bool ok = result_detach(self);
  for (size_t i = 0; ok && i < other->size; i++) {
    const Output *output = &other->outputs[i];
    Output copy = {.live = output->live,
                   .is_stream = output->is_stream,
                   .newlines = output->newlines};
    buf_add(&copy.owned, output->json);
    buf_add(&copy.text, buf_span(&output->text));
    buf_add(&copy.display_id, buf_span(&output->display_id));
    self->bytes += copy.text.size;
    ok = push(self, copy);
  }
  return ok;
}

// A kernel's mistake must not make the file invalid, so a field of the wrong
// type gives way to `otherwise`, whose first byte names the right type.
static Span field(Span content, const char *key, Span otherwise) {
  Span value = json_get(content, key);
  return json_is(value, otherwise.data[0]) ? value : otherwise;
}

static void add_field(Buf *out, Span content, const char *key, Span otherwise) {
  json_add_member(out, key, field(content, key, otherwise));
}

static void describe(Buf *out, const char *type, Span content) {
  buf_add(out, SPAN("{\"output_type\":"));
  json_encode(out, span_of(type), (JsonEscapes){0});
  if (strcmp(type, "stream") == 0) {
    add_field(out, content, "name", SPAN("\"stdout\""));
  } else if (strcmp(type, "error") == 0) {
    add_field(out, content, "ename", SPAN("\"\""));
    add_field(out, content, "evalue", SPAN("\"\""));
    add_field(out, content, "traceback", SPAN("[]"));
  } else {
    add_field(out, content, "data", SPAN("{}"));
    add_field(out, content, "metadata", SPAN("{}"));
  }
  if (strcmp(type, "execute_result") == 0) {
    long count = json_count(json_get(content, "execution_count"), -1);
    buf_add(out, SPAN(",\"execution_count\":"));
    if (count < 0)
      buf_add(out, SPAN("null"));
    else
      buf_add_number(out, count);
  }
  buf_add_byte(out, '}');
}

Span result_display_id(Span content) {
  Span id = json_get(json_get(content, "transient"), "display_id");
  return json_is(id, '"') ? id : NO_SPAN;
}

// Adds `output`, which it takes over, joining it to a stream of its name.
static bool push_live(Result *self, Output output) {
  Output *last = self->size ? &self->outputs[self->size - 1] : NULL;
  output.newlines = span_count(buf_span(&output.text), '\n');
  if (!last || !last->live || !last->is_stream || output.text.failed ||
      !span_equal(last->json, buf_span(&output.owned))) {
    Buf text = output.text;
    output.text = (Buf){0};
    stream_add(&output.text, buf_span(&text));
    buf_free_into(&text, &output.text);
    self->bytes += sizeof output + output.owned.capacity + output.text.size;
    return push(self, output);
  }
  self->bytes -= last->text.size;
  stream_add(&last->text, buf_span(&output.text));
  self->bytes += last->text.size;
  output_free(&output);
  if (last->text.failed) {
    last->text.failed = false;
    return false;
  }
  last->newlines += output.newlines;
  return true;
}

bool result_print(Result *self, bool to_stderr, Span text) {
  if (!result_detach(self))
    return false;
  Output output = {.live = true, .is_stream = true};
  describe(&output.owned, "stream",
           to_stderr ? SPAN("{\"name\":\"stderr\"}") : NO_SPAN);
  buf_add(&output.text, text);
  return push_live(self, output);
}

// How much of `room` the text of a stream would take, or more than that.
static size_t stream_size(Span text, size_t room) {
  if (text.size <= room)
    return text.size;
  Buf folded = {0};
  stream_add(&folded, text);
  size_t size = folded.failed ? text.size : folded.size;
  buf_free(&folded);
  return size;
}

bool result_add(Result *self, const char *type, Span content) {
  if (self->clear_pending)
    result_clear(self, false);
  if (!result_detach(self))
    return false;
  // An error that ends a flood, such as the interrupt, is still worth keeping.
  size_t limit = RESULT_MAX_BYTES;
  if (strcmp(type, "error") == 0)
    limit += 1 << 20;
  else if (self->cut)
    return true;
  Output output = {.live = true, .is_stream = strcmp(type, "stream") == 0};
  size_t room = limit > self->bytes ? limit - self->bytes : 0;
  size_t size = content.size;
  if (output.is_stream) {
    json_decode_lines(&output.text, json_get(content, "text"));
    size = stream_size(buf_span(&output.text), room);
  }
  if (size > room) {
    output_free(&output);
    bool noted = self->cut;
    self->cut = true;
    return noted ||
           result_print(self, true,
                        SPAN("\n[Output past 128 MiB was dropped.]\n"));
  }
  describe(&output.owned, type, content);
  if (!output.is_stream)
    buf_add(&output.display_id, result_display_id(content));
  return push_live(self, output);
}

bool result_update_display(Result *self, Span id, Span content, bool *found) {
  for (size_t i = 0; i < self->size; i++) {
    Output *output = &self->outputs[i];
    if (!output->display_id.size ||
        json_string_compare(buf_span(&output->display_id), id) != 0)
      continue;
    Buf json = {0};
    buf_add(&json, SPAN("{"));
    json_add_member(&json, "output_type",
                    json_get(output->json, "output_type"));
    add_field(&json, content, "data", SPAN("{}"));
    add_field(&json, content, "metadata", SPAN("{}"));
    json_add_member(&json, "execution_count",
                    json_get(output->json, "execution_count"));
    buf_add(&json, SPAN("}"));
    if (!buf_take(&output->owned, &json))
      return false;
    output->json = buf_span(&output->owned);
    output->serial = 0;
    *found = true;
  }
  return true;
}

void output_write(Buf *out, const Output *self, const JsonStyle *style) {
  Span data = self->live ? json_get(self->json, "data") : NO_SPAN;
  if (self->live && self->is_stream) {
    buf_add(out, (Span){self->json.data, self->json.size - 1});
    buf_add(out, SPAN(",\"text\":"));
    lines_write(out, buf_span(&self->text), style, 0);
    buf_add_byte(out, '}');
  } else if (data.data) {
    buf_add(out, span_between(self->json.data, data.data));
    lines_split_bundle(out, data, style);
    buf_add(out, span_between(span_end(data), span_end(self->json)));
  } else {
    buf_add(out, self->json);
  }
}

bool result_write_joined(Buf *out, const Result *self, size_t first,
                         size_t limit) {
  buf_add_byte(out, '[');
  for (size_t i = first; i < self->size && !out->failed; i++) {
    const Output *output = &self->outputs[i];
    if (out->size + output->json.size + output->text.size > limit)
      return false;
    json_add_comma(out);
    if (output->live && output->is_stream) {
      buf_add(out, (Span){output->json.data, output->json.size - 1});
      buf_add(out, SPAN(",\"text\":"));
      json_encode(out, buf_span(&output->text), (JsonEscapes){0});
      buf_add_byte(out, '}');
    } else {
      buf_add(out, output->json);
    }
  }
  buf_add_byte(out, ']');
  return out->size <= limit;
}

bool result_equals(const Result *self, Span outputs) {
  JsonWalk walk = json_elements(outputs);
  for (size_t i = 0; i < self->size; i++)
    if (self->outputs[i].live || !json_next(&walk) ||
        !span_equal(walk.value, self->outputs[i].json))
      return false;
  return !json_next(&walk);
}

void result_write(Buf *out, const Result *self, const JsonStyle *style,
                  size_t depth) {
  buf_add_byte(out, '[');
  for (size_t i = 0; i < self->size; i++) {
    const Output *output = &self->outputs[i];
    json_write_lead(out, style, depth + 1, i == 0);
    if (!output->live) {
      buf_add(out, output->json);
      continue;
    }
    Buf plain = {0};
    output_write(&plain, output, style);
    if (!plain.failed)
      json_write(out, buf_span(&plain), style, depth + 1);
    buf_free_into(&plain, out);
  }
  if (self->size)
    json_write_lead(out, style, depth, true);
  buf_add_byte(out, ']');
}
