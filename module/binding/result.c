// The outputs and counts of cells, for Lisp.
#include "binding/object.h"
#include "display/abridge.h"
#include "display/excerpt.h"
#include "display/picture.h"

// The result of the cell `handle` in `store`; null with an exit pending.
static Result *to_result(Env env, Value store, Value handle) {
  const Notebook *notebook = lisp_to_notebook(env, store);
  uint32_t number = lisp_to_handle(env, notebook, handle);
  Result *result = lisp_failed(env) ? NULL : notebook_result(notebook, number);
  lisp_check_memory(env, result != NULL);
  return result;
}

static Value count(Env env, Value *args) {
  const Result *result = to_result(env, args[0], args[1]);
  return result && result->count >= 0 ? lisp_size(env, (size_t)result->count)
                                      : lisp_nil(env);
}

static Value set_count(Env env, Value *args) {
  Result *result = to_result(env, args[0], args[1]);
  long number = env->is_not_nil(env, args[2])
                    ? (long)lisp_to_size(env, args[2], 1000000000)
                    : -1;
  return lisp_check_memory(env, !lisp_failed(env) &&
                                    result_set_count(result, number));
}

static Value clear(Env env, Value *args) {
  Result *result = to_result(env, args[0], args[1]);
  if (result) {
    result_clear(result, false);
    result->count = -1;
  }
  return lisp_nil(env);
}

static Value swap(Env env, Value *args) {
  Result *one = to_result(env, args[0], args[1]);
  Result *other = to_result(env, args[0], args[2]);
  bool ok = one && other && result_detach(one) && result_detach(other);
  if (ok) {
    Result kept = *one;
    *one = *other;
    *other = kept;
  }
  return lisp_check_memory(env, ok);
}

static Value append(Env env, Value *args) {
  Result *to = to_result(env, args[0], args[1]);
  const Result *from = to_result(env, args[0], args[2]);
  if (to == from)
    return lisp_error(env, "a cell cannot be appended to itself");
  return lisp_check_memory(env, to && from && result_append(to, from));
}

static Value print(Env env, Value *args) {
  static const char *const streams[] = {"stdout", "stderr"};
  Result *result = to_result(env, args[0], args[1]);
  bool to_stderr = lisp_to_choice(env, args[2], streams, 2) == 1;
  Buf text = lisp_to_text(env, args[3], TEXT_BYTES);
  bool ok =
      !lisp_failed(env) && result_print(result, to_stderr, buf_span(&text));
  buf_free(&text);
  return lisp_check_memory(env, ok);
}

static Value outputs(Env env, Value *args) {
  const Result *result = to_result(env, args[0], args[1]);
  Value list = lisp_nil(env);
  for (size_t i = result ? result->size : 0; i > 0 && !lisp_failed(env); i--)
    if (!excerpt_continues(result, i - 1))
      list = lisp_cons(env, lisp_size(env, i - 1), list);
  return list;
}

static Value is_live(Env env, Value *args) {
  const Result *result = to_result(env, args[0], args[1]);
  size_t index = lisp_to_size(env, args[2], INT32_MAX);
  return lisp_bool(env, result && !lisp_failed(env) && index < result->size &&
                            result->outputs[index].live);
}

static Value to_json(Env env, Value *args) {
  const Result *result = to_result(env, args[0], args[1]);
  size_t first = lisp_to_size(env, args[2], INT32_MAX);
  size_t limit = env->is_not_nil(env, args[3])
                     ? lisp_to_size(env, args[3], INT32_MAX)
                     : SIZE_MAX;
  Buf json = {0};
  if (!lisp_failed(env) && result_write_joined(&json, result, first, limit))
    return lisp_take_bytes(env, &json);
  buf_free(&json);
  return lisp_nil(env);
}

static Value from_screen(Env env, Screen *screen) {
  Value runs = lisp_nil(env);
  for (size_t i = screen->run_count; i > 0 && !lisp_failed(env); i--) {
    const Run *run = &screen->runs[i - 1];
    runs = lisp_cons(env,
                     LISP_CALL(env, "list", lisp_size(env, run->start),
                               lisp_size(env, run->end),
                               lisp_size(env, run->pen.foreground),
                               lisp_size(env, run->pen.background),
                               lisp_size(env, run->pen.effects)),
                     runs);
  }
  return lisp_cons(env, lisp_take_text(env, &screen->text, TEXT_EMACS), runs);
}

static Value take_excerpt(Env env, Excerpt *excerpt) {
  Value value = LISP_CALL(env, "list", from_screen(env, &excerpt->head),
                          lisp_size(env, excerpt->omitted),
                          from_screen(env, &excerpt->tail));
  excerpt_free(excerpt);
  return value;
}

static Value play_output(Env env, Value *args) {
  const Result *result = to_result(env, args[0], args[1]);
  size_t index = lisp_to_size(env, args[2], result ? result->size : 0);
  size_t lines = lisp_to_size(env, args[3], INT32_MAX);
  Excerpt excerpt = {0};
  if (!lisp_failed(env))
    excerpt = excerpt_of_output(result, index, lines);
  return take_excerpt(env, &excerpt);
}

static Value play_text(Env env, Value *args) {
  Buf text = lisp_to_text(env, args[0], TEXT_BYTES);
  Excerpt excerpt = {0};
  if (!lisp_failed(env))
    excerpt = terminal_play(buf_span(&text), 0, 0);
  buf_free(&text);
  return take_excerpt(env, &excerpt);
}

// The output that the first three arguments name; null with an exit pending.
static Output *to_output(Env env, Value *args) {
  const Result *result = to_result(env, args[0], args[1]);
  size_t index = lisp_to_size(env, args[2], result ? result->size : 0);
  return result && !lisp_failed(env) ? &result->outputs[index] : NULL;
}

static Value serial(Env env, Value *args) {
  Output *output = to_output(env, args);
  if (output)
    output_survey(output);
  return lisp_size(env, output ? output->serial : 0);
}

static Value take_parts(Env env, Parts *parts) {
  Value list = lisp_check_memory(env, !parts->failed);
  for (size_t i = parts->size; i > 0 && !lisp_failed(env); i--)
    list = lisp_cons(env, lisp_take_text(env, &parts->items[i - 1], TEXT_BYTES),
                     list);
  parts_free(parts);
  return list;
}

static Value abridge_output(Env env, Value *args) {
  Output *output = to_output(env, args);
  Buf type = lisp_to_text(env, args[3], TEXT_BYTES);
  size_t keep = lisp_to_size(env, args[4], INT32_MAX);
  bool all = env->is_not_nil(env, args[5]);
  Parts parts = {0};
  if (output && !lisp_failed(env))
    parts = abridge_data(excerpt_data(output, type.data), type.data, keep, all);
  buf_free(&type);
  return take_parts(env, &parts);
}

static Value shrink_png(Env env, Value *args) {
  Buf png = lisp_to_text(env, args[0], TEXT_BYTES);
  size_t width = lisp_to_size(env, args[1], INT32_MAX);
  size_t height = lisp_to_size(env, args[2], INT32_MAX);
  uint8_t ground = (uint8_t)lisp_to_size(env, args[3], 256);
  Buf out = {0};
  bool ok = !lisp_failed(env) &&
            picture_shrink(&out, buf_span(&png), width, height, ground);
  buf_free(&png);
  if (ok)
    return lisp_take_bytes(env, &out);
  buf_free(&out);
  return lisp_nil(env);
}

static Value take_touched(Env env, Value *args) {
  Notebook *notebook = lisp_to_notebook(env, args[0]);
  Value list = lisp_nil(env);
  for (uint32_t handle; !lisp_failed(env) && (handle = notebook_take_touched(
                                                  notebook)) != NO_HANDLE;)
    list = lisp_cons(env, lisp_size(env, handle), list);
  return list;
}

const Export result_exports[] = {
    {"ipynb-module--result-count", 2, count},
    {"ipynb-module--result-set-count", 3, set_count},
    {"ipynb-module--result-clear", 2, clear},
    {"ipynb-module--result-swap", 3, swap},
    {"ipynb-module--result-append", 3, append},
    {"ipynb-module--result-print", 4, print},
    {"ipynb-module--result-outputs", 2, outputs},
    {"ipynb-module--result-live-p", 3, is_live},
    {"ipynb-module--result-json", 4, to_json},
    {"ipynb-module--result-play", 4, play_output},
    {"ipynb-module--result-serial", 3, serial},
    {"ipynb-module--result-abridge", 6, abridge_output},
    {"ipynb-module--png-shrink", 4, shrink_png},
    {"ipynb-module--result-take-touched", 1, take_touched},
    {"ipynb-module--terminal-play", 1, play_text},
    {NULL, 0, NULL},
};
