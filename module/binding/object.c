#include "binding/object.h"

#include <stdlib.h>

static void finalise_notebook(void *object) {
  Notebook *notebook = object;
  if (notebook)
    notebook->abandoned = true;
  notebook_release(notebook);
}

Notebook *lisp_to_notebook(Env env, Value value) {
  return lisp_unwrap(env, value, finalise_notebook);
}

uint32_t lisp_to_handle(Env env, const Notebook *notebook, Value value) {
  uint32_t handle = (uint32_t)lisp_to_size(env, value, NO_HANDLE);
  if (!notebook || !notebook_cell(notebook, handle))
    lisp_error(env, "there is no such cell");
  return lisp_failed(env) ? NO_HANDLE : handle;
}

Value lisp_close_notebook(Env env, Value value) {
  return lisp_close(env, value, finalise_notebook);
}

CellKind lisp_to_kind(Env env, Value value) {
  return (CellKind)lisp_to_choice(env, value, cell_kind_names, CELL_OTHER + 1);
}

Value lisp_wrap_notebook(Env env, Notebook *notebook) {
  return lisp_wrap(env, notebook, finalise_notebook);
}

static void finalise_index(void *index) {
  if (index)
    index_free(index);
  free(index);
}

Index *lisp_to_index(Env env, Value value) {
  return lisp_unwrap(env, value, finalise_index);
}

Value lisp_wrap_index(Env env, Index *index) {
  return lisp_wrap(env, index, finalise_index);
}

Value lisp_close_index(Env env, Value value) {
  return lisp_close(env, value, finalise_index);
}
