#include "json/walk.h"

#include "json/scan.h"
#include "json/string.h"

static const char *skip_string(const char *at, const char *end) {
  while ((at = span_find(span_between(at + 1, end), '"'))) {
    size_t backslashes = 0;
    while (*(at - 1 - backslashes) == '\\')
      backslashes++;
    if (backslashes % 2 == 0)
      return at + 1;
  }
  return end;
}

const char *json_skip_scalar(const char *at, const char *end) {
  if (*at == '"')
    return skip_string(at, end);
  while (at < end && *at != ',' && *at != '}' && *at != ']' &&
         !json_is_space(*at))
    at++;
  return at;
}

static const char *skip_value(const char *at, const char *end, Span known) {
  if (at == known.data)
    return span_end(known);
  if (*at != '{' && *at != '[')
    return json_skip_scalar(at, end);
  size_t depth = 0;
  while (at < end) {
    if (at == known.data) {
      at = span_end(known);
      continue;
    }
    if (*at == '"') {
      at = skip_string(at, end);
      continue;
    }
    char byte = *at++;
    if (byte == '{' || byte == '[')
      depth++;
    else if ((byte == '}' || byte == ']') && --depth == 0)
      break;
  }
  return at;
}

static JsonWalk start(Span container, char opener) {
  if (!json_is(container, opener))
    return (JsonWalk){0};
  return (JsonWalk){.at = container.data + 1,
                    .end = span_end(container) - 1,
                    .in_object = opener == '{'};
}

JsonWalk json_members(Span object) { return start(object, '{'); }

JsonWalk json_elements(Span array) { return start(array, '['); }

static const char *skip_separator(const char *at, const char *end, char mark) {
  while (at < end && (*at == mark || json_is_space(*at)))
    at++;
  return at;
}

bool json_next(JsonWalk *self) {
  if (!self->at)
    return false;
  const char *at = skip_separator(self->at, self->end, ',');
  self->lead = span_between(self->at, at);
  if (at == self->end)
    return false;
  if (self->in_object) {
    self->key = span_between(at, skip_string(at, self->end));
    at = skip_separator(span_end(self->key), self->end, ':');
  }
  self->at = skip_value(at, self->end, self->known);
  self->value = span_between(at, self->at);
  return true;
}

void json_get_all(Span object, const char *const keys[], Span values[],
                  size_t count) {
  for (size_t i = 0; i < count; i++)
    values[i] = NO_SPAN;
  for (JsonWalk walk = json_members(object); json_next(&walk);)
    for (size_t i = 0; i < count; i++)
      if (json_string_is(walk.key, keys[i]))
        values[i] = walk.value;
}

Span json_get(Span object, const char *key) {
  Span value;
  json_get_all(object, &key, &value, 1);
  return value;
}

Span json_get_beside(Span object, const char *key, Span known) {
  Span value = NO_SPAN;
  JsonWalk walk = json_members(object);
  for (walk.known = known; json_next(&walk);)
    if (json_string_is(walk.key, key))
      value = walk.value;
  return value;
}

Span json_bulk(Span json, size_t depth) {
  enum { WORTH_KNOWING = 16 << 10 };
  Span bulk = NO_SPAN;
  const char *at = json.data;
  const char *end = span_end(json);
  for (size_t level = 0; json.size > WORTH_KNOWING && at < end;) {
    bool opens = *at == '{' || *at == '[';
    if (*at == '"' || (opens && level == depth)) {
      Span value = span_between(at, skip_value(at, end, NO_SPAN));
      if (value.size > bulk.size && value.size > WORTH_KNOWING)
        bulk = value;
      at = span_end(value);
    } else {
      level += opens;
      level -= *at == '}' || *at == ']';
      at++;
    }
  }
  return bulk;
}

bool json_is_empty(Span container) {
  if (!json_is(container, '{') && !json_is(container, '['))
    return true;
  const char *last = span_end(container) - 1;
  return skip_separator(container.data + 1, last, ' ') == last;
}

long json_count(Span value, long otherwise) {
  if (json_is(value, '"'))
    value = (Span){value.data + 1, value.size - 2};
  if (span_ends_with(value, SPAN(".0")))
    value.size -= 2;
  if (!value.size || value.size > 9)
    return otherwise;
  long count = 0;
  for (size_t i = 0; i < value.size; i++) {
    if (value.data[i] < '0' || value.data[i] > '9')
      return otherwise;
    count = count * 10 + (value.data[i] - '0');
  }
  return count;
}

bool json_decode_lines(Buf *out, Span value) {
  json_decode(out, value);
  bool understood = json_is(value, '"') || json_is(value, '[');
  for (JsonWalk walk = json_elements(value); json_next(&walk);) {
    understood &= json_is(walk.value, '"');
    json_decode(out, walk.value);
  }
  return understood;
}
