// Source maps, and JSON with its positions, for Lisp.  Lisp counts from 1.
#include <stdlib.h>

#include "binding/lisp.h"
#include "map/file.h"
#include "json/scan.h"
#include "json/walk.h"

static void finalise(void *object) {
  if (object)
    map_free(object);
  free(object);
}

static Map *to_map(Env env, Value value) {
  return lisp_unwrap(env, value, finalise);
}

static size_t from_one(Env env, Value value) {
  size_t number = lisp_to_size(env, value, SIZE_MAX / 2);
  return number ? number - 1 : 0;
}

static Value map_new(Env env, Value *args) {
  Map *self = calloc(1, sizeof *self);
  if (self && env->is_not_nil(env, args[0])) {
    Buf text = lisp_to_text(env, args[0], TEXT_EMACS);
    Fault fault;
    if (!lisp_failed(env) && !map_add_file(self, buf_span(&text), &fault))
      lisp_fault(env, fault);
    buf_free(&text);
  }
  return lisp_wrap(env, self, finalise);
}

static Value map_close(Env env, Value *args) {
  return lisp_close(env, args[0], finalise);
}

static Value add_lines(Env env, Value *args) {
  Map *self = to_map(env, args[0]);
  size_t position = from_one(env, args[1]);
  Buf text = lisp_to_text(env, args[2], TEXT_EMACS);
  Place start = {from_one(env, args[3]), from_one(env, args[4]), 0};
  Buf source = lisp_to_text(env, args[5], TEXT_EMACS);
  bool fits =
      self && !lisp_failed(env) &&
      map_add_lines(self, position, buf_span(&text), start, buf_span(&source));
  buf_free(&text);
  buf_free(&source);
  lisp_check_memory(env, self && !self->failed);
  return lisp_bool(env, fits);
}

static Value to_place(Env env, Value *args) {
  static const char *const roles[] = {"source", "cell", "outputs"};
  const Map *self = to_map(env, args[0]);
  size_t position = from_one(env, args[1]);
  Place place;
  Role role =
      lisp_failed(env) ? ROLE_NONE : map_to_place(self, position, &place);
  if (role == ROLE_NONE)
    return lisp_nil(env);
  return LISP_CALL(env, "list", lisp_size(env, place.cell + 1),
                   lisp_size(env, place.line + 1),
                   lisp_size(env, place.column + 1),
                   lisp_symbol(env, roles[role]));
}

static Value to_position(Env env, Value *args) {
  const Map *self = to_map(env, args[0]);
  Place place = {from_one(env, args[1]), from_one(env, args[2]),
                 from_one(env, args[3])};
  size_t position;
  return !lisp_failed(env) && map_to_position(self, place, &position)
             ? lisp_size(env, position + 1)
             : lisp_nil(env);
}

typedef struct {
  Env env;
  Value list;
} Matches;

static bool collect(void *context, Match match) {
  Matches *self = context;
  Env env = self->env;
  Value item = LISP_CALL(env, "list", lisp_size(env, match.start[0] + 1),
                         lisp_size(env, match.end[0] + 1),
                         lisp_size(env, match.start[1] + 1),
                         lisp_size(env, match.end[1] + 1));
  self->list = lisp_cons(env, item, self->list);
  return !lisp_failed(env);
}

static Value compose(Env env, Value *args) {
  const Map *a = to_map(env, args[0]);
  const Map *b = to_map(env, args[1]);
  Matches matches = {env, lisp_nil(env)};
  if (!lisp_failed(env))
    map_compose(a, b, collect, &matches);
  return LISP_CALL(env, "nreverse", matches.list);
}

typedef struct {
  const char *at;
  size_t position;
} Counter;

static Value outline(Env env, Counter *counter, Span key, Span json,
                     size_t depth) {
  enum { LONGEST_STRING = 1000 };
  const char *start = key.data ? key.data : json.data;
  counter->position += utf8_length(span_between(counter->at, start));
  counter->at = start;
  Value position = lisp_size(env, counter->position);
  Value value = lisp_nil(env);
  const char *kind = json_is(json, '"') ? "string" : "scalar";
  if (json_is(json, '{') || json_is(json, '[')) {
    kind = json_is(json, '{') ? "object" : "array";
    JsonWalk walk =
        json_is(json, '{') ? json_members(json) : json_elements(json);
    while (depth && !lisp_failed(env) && json_next(&walk))
      value = lisp_cons(
          env, outline(env, counter, walk.key, walk.value, depth - 1), value);
    value = LISP_CALL(env, "nreverse", value);
  } else if (json.size <= LONGEST_STRING) {
    value = lisp_from_json(env, json);
  }
  return LISP_CALL(env, "vector", position, lisp_from_json(env, key),
                   lisp_symbol(env, kind), value);
}

static Value json_outline(Env env, Value *args) {
  Buf text = lisp_to_text(env, args[0], TEXT_EMACS);
  size_t depth = lisp_to_size(env, args[1], 100);
  Fault fault = {OUT_OF_MEMORY, 0};
  Span json =
      lisp_failed(env) ? NO_SPAN : json_scan(buf_span(&text), NULL, &fault);
  Counter counter = {text.data, 1};
  Value tree = json.data ? outline(env, &counter, NO_SPAN, json, depth)
                         : lisp_fault(env, fault);
  buf_free(&text);
  return tree;
}

const Export map_exports[] = {
    {"ipynb-module--map-new", 1, map_new},
    {"ipynb-module--map-close", 1, map_close},
    {"ipynb-module--map-add", 6, add_lines},
    {"ipynb-module--map-to-place", 2, to_place},
    {"ipynb-module--map-to-position", 4, to_position},
    {"ipynb-module--map-compose", 2, compose},
    {"ipynb-module--json-outline", 2, json_outline},
    {NULL, 0, NULL},
};
