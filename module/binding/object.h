// The objects that several bindings take: notebooks, their cells, and indexes.
#ifndef IPYNB_BINDING_OBJECT_H
#define IPYNB_BINDING_OBJECT_H

#include "binding/lisp.h"
#include "store/notebook.h"
#include "text/index.h"

// These signal, and return null or NO_HANDLE.
Index *lisp_to_index(Env env, Value value);
Notebook *lisp_to_notebook(Env env, Value value);
uint32_t lisp_to_handle(Env env, const Notebook *notebook, Value value);
CellKind lisp_to_kind(Env env, Value value);

// These take over the object, also on failure.
Value lisp_wrap_notebook(Env env, Notebook *notebook);
Value lisp_wrap_index(Env env, Index *index);

Value lisp_close_notebook(Env env, Value value);
Value lisp_close_index(Env env, Value value);

#endif
