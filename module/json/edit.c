#include "json/edit.h"

#include "json/walk.h"

static void write_value(Buf *out, JsonEdit edit, const JsonStyle *style,
                        size_t depth) {
  if (edit.verbatim)
    buf_add(out, edit.value);
  else
    json_write(out, edit.value, style, depth + 1);
}

// Removes duplicates too, for an earlier one would count in the key's place.
static void remove_member(Buf *out, Span object, const char *key) {
  JsonWalk walk = json_members(object);
  Span first_lead = NO_SPAN;
  bool kept_any = false;
  buf_add_byte(out, '{');
  while (json_next(&walk)) {
    if (!first_lead.data)
      first_lead = walk.lead;
    if (json_string_is(walk.key, key))
      continue;
    buf_add(out, kept_any ? walk.lead : first_lead);
    buf_add(out, span_between(walk.key.data, span_end(walk.value)));
    kept_any = true;
  }
  if (kept_any || !first_lead.data)
    buf_add(out, walk.lead);
  buf_add_byte(out, '}');
}

static void insert_member(Buf *out, Span object, JsonEdit edit,
                          const JsonStyle *style, size_t depth) {
  Buf key = {0};
  json_encode(&key, span_of(edit.key), style->escapes);
  bool empty = json_is_empty(object);
  bool sorted = !key.failed && style->sorted && json_keys_are_sorted(object);
  if (empty)
    object = SPAN("{}");
  const char *at = object.data + 1;
  for (JsonWalk walk = json_members(object); json_next(&walk);) {
    if (sorted && json_string_compare(walk.key, buf_span(&key)) > 0)
      break;
    at = span_end(walk.value);
  }
  bool first = at == object.data + 1;
  buf_add(out, span_between(object.data, at));
  json_write_lead(out, style, depth + 1, first);
  buf_add(out, buf_span(&key));
  buf_add(out, span_of(style->colon));
  write_value(out, edit, style, depth);
  if (empty)
    json_write_lead(out, style, depth, true);
  else if (first)
    buf_add(out, span_of(style->comma));
  buf_add(out, span_between(at, span_end(object)));
  buf_free_into(&key, out);
}

void json_edit(Buf *out, Span object, JsonEdit edit, const JsonStyle *style,
               size_t depth) {
  if (!json_is(object, '{'))
    object = SPAN("{}");
  Span old = json_get(object, edit.key);
  if (!edit.value.data) {
    remove_member(out, object, edit.key);
  } else if (!old.data) {
    insert_member(out, object, edit, style, depth);
  } else {
    buf_add(out, span_between(object.data, old.data));
    write_value(out, edit, style, depth);
    buf_add(out, span_between(span_end(old), span_end(object)));
  }
}

void json_edit_in_place(Buf *self, JsonEdit edit, const JsonStyle *style,
                        size_t depth) {
  if (self->failed)
    return;
  Buf edited = {0};
  json_edit(&edited, buf_span(self), edit, style, depth);
  if (!buf_take(self, &edited))
    self->failed = true;
}

void json_add_comma(Buf *out) {
  Span text = buf_span(out);
  if (!span_ends_with(text, SPAN("{")) && !span_ends_with(text, SPAN("[")))
    buf_add_byte(out, ',');
}

void json_add_member(Buf *out, const char *key, Span value) {
  if (!value.data)
    return;
  json_add_comma(out);
  json_encode(out, span_of(key), (JsonEscapes){0});
  buf_add_byte(out, ':');
  buf_add(out, value);
}
