// The notebook store, for Lisp.
#include "base/base64.h"
#include "base/random.h"
#include "binding/object.h"
#include "text/document.h"
#include "json/walk.h"

enum { MAX_PATH_LENGTH = 16 };

// Validates the string `value` into `text`.  Nil gives an absent span.
static Span to_json(Env env, Value value, Buf *text) {
  if (!env->is_not_nil(env, value))
    return NO_SPAN;
  *text = lisp_to_text(env, value, TEXT_BYTES);
  if (lisp_failed(env))
    return NO_SPAN;
  Fault fault;
  Span json = json_scan(buf_span(text), NULL, &fault);
  if (!json.data)
    lisp_fault(env, fault);
  return json;
}

static Value store_new(Env env, Value *args) {
  Buf file = lisp_to_text(env, args[0], TEXT_BYTES);
  if (lisp_failed(env)) {
    buf_free(&file);
    return lisp_nil(env);
  }
  Fault fault;
  Notebook *notebook = notebook_new(&file, &fault);
  return notebook ? lisp_wrap_notebook(env, notebook) : lisp_fault(env, fault);
}

static Value store_read(Env env, Value *args) {
  Buf path = lisp_to_text(env, args[0], TEXT_BYTES);
  Buf file = {0};
  Fault fault;
  Notebook *notebook = NULL;
  if (!lisp_failed(env) && disk_read(&file, path.data, NOTEBOOK_MAX_BYTES) &&
      json_is(buf_span(&file), '{'))
    notebook = notebook_new(&file, &fault);
  buf_free(&file);
  buf_free(&path);
  if (notebook && !notebook->bad_byte_line && !notebook->has_returns)
    return lisp_wrap_notebook(env, notebook);
  notebook_release(notebook);
  return lisp_nil(env);
}

static Value store_close(Env env, Value *args) {
  return lisp_close_notebook(env, args[0]);
}

static Value size_or_nil(Env env, size_t number) {
  return number ? lisp_size(env, number) : lisp_nil(env);
}

static Value store_facts(Env env, Value *args) {
  const Notebook *notebook = lisp_to_notebook(env, args[0]);
  bool bad_ids = false;
  if (!notebook || !notebook_check_ids(notebook, &bad_ids))
    return lisp_error(env, OUT_OF_MEMORY);
  return LISP_CALL(env, "list", lisp_symbol(env, ":upgraded-from"),
                   size_or_nil(env, (size_t)notebook->upgraded_from),
                   lisp_symbol(env, ":bad-byte-line"),
                   size_or_nil(env, notebook->bad_byte_line),
                   lisp_symbol(env, ":has-ids"),
                   lisp_bool(env, notebook->has_ids),
                   lisp_symbol(env, ":bad-ids"), lisp_bool(env, bad_ids));
}

static Value store_render(Env env, Value *args) {
  const Notebook *notebook = lisp_to_notebook(env, args[0]);
  Buf text = {0};
  Buf locked = {0};
  Index *index = lisp_to_index(env, args[1]);
  if (notebook && index)
    document_render(&text, &locked, index, notebook);
  Value string = lisp_take_text(env, &text, TEXT_EMACS);
  return lisp_cons(env, string, lisp_take_bytes(env, &locked));
}

// The arguments are the store and the index.
static void write_document(Env env, Value *args, Buf *file, Disk *disk) {
  const Notebook *notebook = lisp_to_notebook(env, args[0]);
  const Index *index = lisp_to_index(env, args[1]);
  Fault fault;
  if (!lisp_failed(env) && !document_write(file, disk, notebook, index, &fault))
    lisp_fault(env, fault);
}

static Value store_write(Env env, Value *args) {
  Buf file = {0};
  write_document(env, args, &file, NULL);
  return lisp_take_bytes(env, &file);
}

static Value store_save(Env env, Value *args) {
  Buf path = lisp_to_text(env, args[2], TEXT_BYTES);
  Buf file = {0};
  int error = 0;
  if (!lisp_failed(env)) {
    Disk disk = disk_open(path.data);
    write_document(env, args, &file, &disk);
    error = disk_close(&disk);
  }
  buf_free(&file);
  buf_free(&path);
  return error ? lisp_text(env, span_of(strerror(error)), TEXT_BYTES)
               : lisp_nil(env);
}

static Value store_add(Env env, Value *args) {
  Notebook *notebook = lisp_to_notebook(env, args[0]);
  CellKind kind = lisp_to_kind(env, args[1]);
  Buf text = {0};
  Span json = to_json(env, args[2], &text);
  uint32_t handle = NO_HANDLE;
  if (!lisp_failed(env))
    handle = json.data ? notebook_add_copy(notebook, json)
                       : notebook_add_empty(notebook, kind);
  buf_free(&text);
  lisp_check_memory(env, handle != NO_HANDLE);
  return lisp_size(env, handle);
}

static Value store_export(Env env, Value *args) {
  const Notebook *notebook = lisp_to_notebook(env, args[0]);
  uint32_t handle = lisp_to_handle(env, notebook, args[1]);
  CellKind kind = lisp_to_kind(env, args[2]);
  Buf source = lisp_to_text(env, args[3], TEXT_BYTES);
  Buf json = {0};
  if (!lisp_failed(env))
    cell_write(&json, notebook_cell(notebook, handle), kind, buf_span(&source),
               &notebook->style);
  buf_free(&source);
  return lisp_take_bytes(env, &json);
}

static Value nth(Env env, size_t index, Value list) {
  return LISP_CALL(env, "nth", lisp_size(env, index), list);
}

static Span cell_json(Cell *cell, Span *known) {
  const Result *result = &cell->result;
  for (size_t i = 0; !result->changed && i < result->size; i++)
    if (result->outputs[i].serial && result->outputs[i].bulk_size > known->size)
      *known = output_survey(&result->outputs[i]);
  return cell->json;
}

// The JSON of a place: nil for the notebook, a handle, or (HANDLE . OUTPUT).
// Sets `known` to a large value that need not be read on the way through it.
static Span to_place(Env env, const Notebook *notebook, Value place,
                     Span *known) {
  if (!notebook || !env->is_not_nil(env, place))
    return notebook ? buf_span(&notebook->root) : NO_SPAN;
  bool is_output = env->is_not_nil(env, LISP_CALL(env, "consp", place));
  uint32_t handle = lisp_to_handle(
      env, notebook, is_output ? LISP_CALL(env, "car", place) : place);
  if (lisp_failed(env))
    return NO_SPAN;
  if (!is_output)
    return cell_json(notebook_cell(notebook, handle), known);
  Result *result = notebook_result(notebook, handle);
  lisp_check_memory(env, result != NULL);
  size_t index = lisp_to_size(env, LISP_CALL(env, "cdr", place),
                              result ? result->size : 0);
  if (!result || lisp_failed(env))
    return NO_SPAN;
  *known = output_survey(&result->outputs[index]);
  return result->outputs[index].json;
}

static size_t path_length(Env env, Value path) {
  return lisp_to_size(env, LISP_CALL(env, "length", path), MAX_PATH_LENGTH);
}

static Value keys_of(Env env, Span json, bool with_values, Span known) {
  Value keys = lisp_nil(env);
  JsonWalk walk = json_members(json);
  for (walk.known = known; !lisp_failed(env) && json_next(&walk);) {
    Value key = lisp_from_json(env, walk.key);
    if (with_values)
      key = lisp_cons(env, key, lisp_bytes(env, walk.value));
    keys = lisp_cons(env, key, keys);
  }
  return LISP_CALL(env, "nreverse", keys);
}

static Value present(Env env, Span json, Value how, Span known) {
  enum { VALUE, RAW, PRETTY, TEXT, KEYS, BINARY, MEMBERS, BYTES, SIZE, FORMS };
  static const char *const forms[] = {"value",   "raw",   "pretty",
                                      "text",    "keys",  "binary",
                                      "members", "bytes", "size"};
  static const JsonStyle pretty = {
      .newline = "\n", .indent = "  ", .colon = ": ", .comma = ","};
  size_t form = lisp_to_choice(env, how, forms, FORMS);
  Buf text = {0};
  if (!json.data || lisp_failed(env))
    return lisp_nil(env);
  if (form == VALUE)
    return lisp_from_json(env, json);
  if (form == SIZE)
    return lisp_size(env, json.size);
  if (form == RAW)
    return lisp_bytes(env, json);
  if (form == KEYS || form == MEMBERS)
    return keys_of(env, json, form == MEMBERS, known);
  if (form == PRETTY || !json_decode_lines(&text, json)) {
    text.size = 0;
    json_write(&text, json, &pretty, 0);
  }
  if (form != BINARY && form != BYTES)
    return lisp_take_text(env, &text, TEXT_BYTES);
  if (form == BINARY && !base64_decode(&text))
    lisp_error(env, "the data is not base64");
  return lisp_take_bytes(env, &text);
}

static Span follow(Env env, Span json, Value path, Span known) {
  size_t length = path_length(env, path);
  for (size_t i = 0; i < length; i++) {
    Buf key = lisp_to_text(env, nth(env, i, path), TEXT_BYTES);
    json = lisp_failed(env) ? NO_SPAN : json_get_beside(json, key.data, known);
    buf_free(&key);
  }
  return json;
}

static Value store_get(Env env, Value *args) {
  Span known = NO_SPAN;
  Span json = to_place(env, lisp_to_notebook(env, args[0]), args[1], &known);
  return present(env, follow(env, json, args[2], known), args[3], known);
}

static Value json_read(Env env, Value *args) {
  Buf text = {0};
  Span json = to_json(env, args[0], &text);
  Value value =
      present(env, follow(env, json, args[1], NO_SPAN), args[2], NO_SPAN);
  buf_free(&text);
  return value;
}

// Writes `object` with `edit` made at the end of a path of `length` keys.
static void edit_path(Buf *out, Span object, const Buf *keys, size_t length,
                      JsonEdit edit, const JsonStyle *style, size_t depth) {
  Buf inner = {0};
  edit.key = keys->data;
  Span old = json_get(object, edit.key);
  if (!old.data && !edit.value.data) {
    buf_add(out, object);
    return;
  }
  if (length > 1) {
    edit_path(&inner, old, keys + 1, length - 1, edit, style, depth + 1);
    edit = (JsonEdit){edit.key, buf_span(&inner), true};
  }
  json_edit(out, object, edit, style, depth);
  buf_free_into(&inner, out);
}

static Value store_set(Env env, Value *args) {
  Notebook *notebook = lisp_to_notebook(env, args[0]);
  bool is_cell = env->is_not_nil(env, args[1]);
  uint32_t handle =
      is_cell ? lisp_to_handle(env, notebook, args[1]) : NO_HANDLE;
  Buf keys[MAX_PATH_LENGTH] = {0};
  size_t length = path_length(env, args[2]);
  for (size_t i = 0; i < length; i++)
    keys[i] = lisp_to_text(env, nth(env, i, args[2]), TEXT_BYTES);
  if (!length)
    lisp_error(env, "a path is empty");
  Buf text = {0};
  JsonEdit edit = {.value = to_json(env, args[3], &text),
                   .verbatim = env->is_not_nil(env, args[4])};
  if (!lisp_failed(env)) {
    Cell *cell = notebook_cell(notebook, handle);
    Buf edited = {0};
    edit_path(&edited, cell ? cell->json : buf_span(&notebook->root), keys,
              length, edit, &notebook->style, cell ? CELL_DEPTH : 0);
    lisp_check_memory(env, cell ? cell_take_json(cell, &edited)
                                : buf_take(&notebook->root, &edited));
  }
  buf_free(&text);
  while (length)
    buf_free(&keys[--length]);
  return lisp_nil(env);
}

static Value random_hex(Env env, Value *args) {
  enum { MOST = 64 };
  char hex[2 * MOST + 1] = "";
  size_t size = lisp_to_size(env, args[0], MOST + 1);
  if (!lisp_failed(env))
    random_hex_digits(hex, size);
  return lisp_text(env, span_of(hex), TEXT_BYTES);
}

const Export store_exports[] = {
    {"ipynb-module--store-new", 1, store_new},
    {"ipynb-module--store-close", 1, store_close},
    {"ipynb-module--store-facts", 1, store_facts},
    {"ipynb-module--store-render", 2, store_render},
    {"ipynb-module--store-write", 2, store_write},
    {"ipynb-module--store-save", 3, store_save},
    {"ipynb-module--store-read", 1, store_read},
    {"ipynb-module--store-add", 3, store_add},
    {"ipynb-module--store-export", 4, store_export},
    {"ipynb-module--store-get", 4, store_get},
    {"ipynb-module--store-set", 5, store_set},
    {"ipynb-module--json-get", 3, json_read},
    {"ipynb-module--random-hex", 1, random_hex},
    {NULL, 0, NULL},
};
