// Passing cells between two versions of a notebook, for Lisp.
#include <stdlib.h>

#include "binding/object.h"
#include "store/adopt.h"
#include "store/writer.h"

static size_t vector_size(Env env, Value vector) {
  ptrdiff_t size = env->vec_size(env, vector);
  return lisp_failed(env) ? 0 : (size_t)size;
}

static Value store_holds(Env env, Value *args) {
  const Notebook *notebook = lisp_to_notebook(env, args[0]);
  uint32_t handle = (uint32_t)lisp_to_size(env, args[1], NO_HANDLE);
  return lisp_bool(env, !lisp_failed(env) && notebook_cell(notebook, handle));
}

static Value store_revive(Env env, Value *args) {
  Notebook *notebook = lisp_to_notebook(env, args[0]);
  uint32_t handle = (uint32_t)lisp_to_size(env, args[1], NO_HANDLE);
  CellKind kind = lisp_to_kind(env, args[2]);
  return lisp_check_memory(env, !lisp_failed(env) &&
                                    notebook_revive(notebook, handle, kind));
}

static Value store_same(Env env, Value *args) {
  const Notebook *notebook = lisp_to_notebook(env, args[0]);
  uint32_t handle = lisp_to_handle(env, notebook, args[1]);
  CellKind kind = lisp_to_kind(env, args[2]);
  Buf source = lisp_to_text(env, args[3], TEXT_BYTES);
  const Notebook *other = lisp_to_notebook(env, args[4]);
  uint32_t counterpart = lisp_to_handle(env, other, args[5]);
  Buf json = {0};
  bool same = false;
  if (!lisp_failed(env)) {
    cell_write(&json, notebook_cell(notebook, handle), kind, buf_span(&source),
               &notebook->style);
    same = span_equal(buf_span(&json), notebook_cell(other, counterpart)->json);
    lisp_check_memory(env, !json.failed);
  }
  buf_free(&source);
  buf_free(&json);
  return lisp_bool(env, same);
}

static Value store_extract(Env env, Value *args) {
  const Notebook *notebook = lisp_to_notebook(env, args[0]);
  size_t count = vector_size(env, args[1]);
  if (lisp_failed(env))
    return lisp_nil(env);
  Buf file = {0};
  Buf source = {0};
  Writer writer = writer_begin(notebook, &file);
  for (size_t i = 0; i < count; i++) {
    uint32_t handle =
        lisp_to_handle(env, notebook, env->vec_get(env, args[1], (ptrdiff_t)i));
    if (lisp_failed(env))
      break;
    const Cell *cell = notebook_cell(notebook, handle);
    source.size = 0;
    CellKind kind = cell_read(cell, &source).kind;
    writer_add(&writer, handle, cell->result.changed ? CELL_CODE : kind,
               buf_span(&source));
  }
  writer_end(&writer);
  buf_free_into(&source, &file);
  return lisp_take_bytes(env, &file);
}

// Null with an exit pending.
static Heir *to_heirs(Env env, const Notebook *notebook, size_t count,
                      Value handles, Value keep) {
  Heir *heirs = calloc(count + 1, sizeof *heirs);
  bool *seen = calloc((size_t)notebook->size + 1, sizeof *seen);
  lisp_check_memory(env, heirs && seen);
  for (size_t i = 0; heirs && seen && i < count && !lisp_failed(env); i++) {
    heirs[i].handle =
        lisp_to_handle(env, notebook, env->vec_get(env, handles, (ptrdiff_t)i));
    heirs[i].keeps_result =
        env->is_not_nil(env, env->vec_get(env, keep, (ptrdiff_t)i));
    if (lisp_failed(env))
      break;
    bool *flag =
        &seen[notebook_cell(notebook, heirs[i].handle) - notebook->cells];
    if (*flag)
      lisp_error(env, "a cell is named twice");
    *flag = true;
  }
  free(seen);
  if (!lisp_failed(env))
    return heirs;
  free(heirs);
  return NULL;
}

static Value store_adopt(Env env, Value *args) {
  Notebook *notebook = lisp_to_notebook(env, args[0]);
  Notebook *other = lisp_to_notebook(env, args[1]);
  if (lisp_failed(env) || notebook == other)
    return lisp_error(env, "a notebook cannot adopt itself");
  Heir *heirs = to_heirs(env, notebook, other->size, args[2], args[3]);
  bool ok = heirs && notebook_adopt(notebook, other, heirs);
  free(heirs);
  return ok ? lisp_close_notebook(env, args[1]) : lisp_check_memory(env, false);
}

const Export version_exports[] = {
    {"ipynb-module--store-holds-p", 2, store_holds},
    {"ipynb-module--store-revive", 3, store_revive},
    {"ipynb-module--store-same-p", 6, store_same},
    {"ipynb-module--store-extract", 2, store_extract},
    {"ipynb-module--store-adopt", 4, store_adopt},
    {NULL, 0, NULL},
};
