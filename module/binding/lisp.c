#include "binding/lisp.h"

#include "json/string.h"
#include "json/walk.h"

bool lisp_failed(Env env) {
  return env->non_local_exit_check(env) != emacs_funcall_exit_return;
}

Value lisp_symbol(Env env, const char *name) { return env->intern(env, name); }

Value lisp_nil(Env env) { return lisp_symbol(env, "nil"); }

Value lisp_bool(Env env, bool truth) {
  return lisp_symbol(env, truth ? "t" : "nil");
}

Value lisp_size(Env env, size_t number) {
  return env->make_integer(env, (intmax_t)number);
}

Value lisp_call(Env env, const char *function, size_t count, Value *args) {
  return env->funcall(env, lisp_symbol(env, function), (ptrdiff_t)count, args);
}

Value lisp_cons(Env env, Value car, Value cdr) {
  return LISP_CALL(env, "cons", car, cdr);
}

Value lisp_fault(Env env, Fault fault) {
  Value symbol = lisp_symbol(env, "ipynb-module-error");
  Value data =
      LISP_CALL(env, "list", lisp_text(env, span_of(fault.cause), TEXT_BYTES),
                fault.line ? lisp_size(env, fault.line) : lisp_nil(env));
  if (!lisp_failed(env))
    env->non_local_exit_signal(env, symbol, data);
  return lisp_nil(env);
}

Value lisp_error(Env env, const char *cause) {
  return lisp_fault(env, (Fault){cause, 0});
}

Value lisp_check_memory(Env env, bool ok) {
  return ok ? lisp_nil(env) : lisp_error(env, OUT_OF_MEMORY);
}

size_t lisp_to_size(Env env, Value value, size_t limit) {
  intmax_t number = env->extract_integer(env, value);
  if (!lisp_failed(env) && number >= 0 && (uintmax_t)number < limit)
    return (size_t)number;
  lisp_error(env, "a number is out of range");
  return 0;
}

size_t lisp_to_choice(Env env, Value value, const char *const names[],
                      size_t count) {
  for (size_t i = 0; i < count; i++)
    if (env->eq(env, value, lisp_symbol(env, names[i])))
      return i;
  lisp_error(env, "a symbol is none of those expected");
  return 0;
}

// Fails, with an exit pending, for a string that is not all Unicode.
static bool copy_unicode(Env env, Buf *out, Value string) {
  ptrdiff_t size = 0;
  if (!env->copy_string_contents(env, string, NULL, &size))
    return false;
  if (!buf_reserve(out, (size_t)size))
    return true;
  if (!env->copy_string_contents(env, string, out->data + out->size, &size))
    return false;
  out->size += (size_t)size - 1;
  return true;
}

// Halves the string until the characters beyond Unicode stand alone.
static void copy_any(Env env, Buf *out, Value string, TextForm form) {
  if (lisp_failed(env) || copy_unicode(env, out, string))
    return;
  Value symbol;
  Value data;
  enum emacs_funcall_exit exit = env->non_local_exit_get(env, &symbol, &data);
  if (exit != emacs_funcall_exit_signal)
    return;
  env->non_local_exit_clear(env);
  size_t length = lisp_to_size(env, LISP_CALL(env, "length", string), SIZE_MAX);
  if (length > 1) {
    Value half = lisp_size(env, length / 2);
    copy_any(env, out, LISP_CALL(env, "substring", string, lisp_nil(env), half),
             form);
    copy_any(env, out, LISP_CALL(env, "substring", string, half), form);
  } else {
    Value code = LISP_CALL(env, "string-to-char", string);
    utf8_add(out, (uint32_t)lisp_to_size(env, code, 0x400000), form);
  }
}

Buf lisp_to_text(Env env, Value string, TextForm form) {
  Buf text = {0};
  // This signals for what is no string.
  LISP_CALL(env, "string-bytes", string);
  if (form == TEXT_EMACS)
    string = LISP_CALL(env, "string-to-multibyte", string);
  copy_any(env, &text, string, form);
  if (buf_reserve(&text, 1))
    text.data[text.size] = '\0';
  lisp_check_memory(env, !text.failed);
  return text;
}

Value lisp_text(Env env, Span text, TextForm form) {
  size_t valid = utf8_valid_prefix(text);
  Value first = env->make_string(env, valid ? text.data : "", (ptrdiff_t)valid);
  if (valid == text.size)
    return first;
  Value parts = LISP_CALL(env, "list", first);
  while ((text = span_from(text, valid)).size && !lisp_failed(env)) {
    Value code = lisp_size(env, utf8_take(&text, form));
    valid = utf8_valid_prefix(text);
    parts = lisp_cons(env, LISP_CALL(env, "list", code), parts);
    parts = lisp_cons(
        env, env->make_string(env, valid ? text.data : "", (ptrdiff_t)valid),
        parts);
  }
  return LISP_CALL(env, "apply", lisp_symbol(env, "concat"),
                   LISP_CALL(env, "nreverse", parts));
}

Value lisp_bytes(Env env, Span bytes) {
  return env->make_unibyte_string(env, bytes.size ? bytes.data : "",
                                  (ptrdiff_t)bytes.size);
}

Value lisp_take_text(Env env, Buf *text, TextForm form) {
  lisp_check_memory(env, !text->failed);
  Value string = lisp_text(env, buf_span(text), form);
  buf_free(text);
  return string;
}

Value lisp_take_bytes(Env env, Buf *bytes) {
  lisp_check_memory(env, !bytes->failed);
  Value string = lisp_bytes(env, buf_span(bytes));
  buf_free(bytes);
  return string;
}

static Value from_json_string(Env env, Span string) {
  Buf text = {0};
  json_decode(&text, string);
  return lisp_take_text(env, &text, TEXT_BYTES);
}

static Value from_json_number(Env env, Span json) {
  if (json_is(json, 'N'))
    json = SPAN("0.0e+NaN");
  else if (span_ends_with(json, SPAN("Infinity")))
    json = json_is(json, '-') ? SPAN("-1.0e+INF") : SPAN("1.0e+INF");
  // Emacs refuses integers past `integer-width'; no caller needs their digits.
  if (json.size > 1000)
    return env->make_float(env, 0);
  return LISP_CALL(env, "string-to-number", lisp_bytes(env, json));
}

Value lisp_from_json(Env env, Span json) {
  if (!json.size || json_is(json, 'n'))
    return lisp_nil(env);
  if (json_is(json, 't') || json_is(json, 'f'))
    return lisp_symbol(env, json_is(json, 't') ? "t" : ":false");
  if (json_is(json, '"'))
    return from_json_string(env, json);
  if (!json_is(json, '{') && !json_is(json, '['))
    return from_json_number(env, json);
  Value items = lisp_nil(env);
  JsonWalk walk = json_is(json, '{') ? json_members(json) : json_elements(json);
  while (!lisp_failed(env) && json_next(&walk)) {
    Value item = lisp_from_json(env, walk.value);
    if (walk.in_object)
      item = lisp_cons(
          env, LISP_CALL(env, "intern", from_json_string(env, walk.key)), item);
    items = lisp_cons(env, item, items);
  }
  // An alist stays reversed, so that the last of duplicate keys is found.
  return walk.in_object ? items : LISP_CALL(env, "nreverse", items);
}

Value lisp_wrap(Env env, void *object, Finaliser finalise) {
  if (!object)
    return lisp_error(env, OUT_OF_MEMORY);
  Value value = env->make_user_ptr(env, NULL, NULL);
  env->set_user_ptr(env, value, object);
  env->set_user_finalizer(env, value, finalise);
  if (lisp_failed(env))
    finalise(object);
  return value;
}

static void *unwrap_tagged(Env env, Value value, Finaliser finalise) {
  if (env->get_user_finalizer(env, value) != finalise)
    lisp_error(env, "an object is of the wrong kind");
  return lisp_failed(env) ? NULL : env->get_user_ptr(env, value);
}

void *lisp_unwrap(Env env, Value value, Finaliser finalise) {
  void *object = unwrap_tagged(env, value, finalise);
  if (!object)
    lisp_error(env, "an object has been closed");
  return object;
}

Value lisp_close(Env env, Value value, Finaliser finalise) {
  void *object = unwrap_tagged(env, value, finalise);
  if (object) {
    env->set_user_ptr(env, value, NULL);
    if (!lisp_failed(env))
      finalise(object);
  }
  return lisp_nil(env);
}
