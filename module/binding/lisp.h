// Conversions between Lisp values and the library's.
//
// Once a Lisp exit is pending, every function here does nothing and returns a
// harmless value.  A caller converts its arguments, then asks `lisp_failed`
// before it acts on them.
#ifndef IPYNB_BINDING_LISP_H
#define IPYNB_BINDING_LISP_H

#include "base/fault.h"
#include "base/utf8.h"
#include "binding/emacs-module.h"

typedef emacs_env *Env;
typedef emacs_value Value;

// A function for Lisp.  lisp/ipynb-module.el documents each.
typedef struct {
  const char *name;
  ptrdiff_t arity;
  Value (*call)(Env env, Value *args);
} Export;

// Each list ends with a null name.
extern const Export store_exports[];
extern const Export result_exports[];
extern const Export text_exports[];
extern const Export map_exports[];
extern const Export kernel_exports[];
extern const Export signal_exports[];
extern const Export version_exports[];

bool lisp_failed(Env env);

Value lisp_symbol(Env env, const char *name);
Value lisp_nil(Env env);
Value lisp_bool(Env env, bool truth);
Value lisp_size(Env env, size_t number);
Value lisp_cons(Env env, Value car, Value cdr);
Value lisp_call(Env env, const char *function, size_t count, Value *args);

#define LISP_CALL(env, function, ...)                                          \
  lisp_call(env, function, sizeof((Value[]){__VA_ARGS__}) / sizeof(Value),     \
            (Value[]){__VA_ARGS__})

// Signal `ipynb-module-error` with a cause and a line, and return nil.
Value lisp_fault(Env env, Fault fault);
Value lisp_error(Env env, const char *cause);

// Returns nil, after signalling unless `ok`.
Value lisp_check_memory(Env env, bool ok);

// Signals unless `value` is a whole number below `limit`.
size_t lisp_to_size(Env env, Value value, size_t limit);

// The index in `names` of the symbol `value`; signals if it has none.
size_t lisp_to_choice(Env env, Value value, const char *const names[],
                      size_t count);

// The text of a string, followed by a NUL that its size does not count.
Buf lisp_to_text(Env env, Value string, TextForm form);

// A multibyte string; a unibyte one.
Value lisp_text(Env env, Span text, TextForm form);
Value lisp_bytes(Env env, Span bytes);

// The same, for a buffer that they free, and that may have failed.
Value lisp_take_text(Env env, Buf *text, TextForm form);
Value lisp_take_bytes(Env env, Buf *bytes);

// Objects become alists with symbols for keys, and arrays lists; null is nil,
// and false is `:false'.
Value lisp_from_json(Env env, Span json);

// A user pointer is tagged by its finaliser, and is null once it is closed.
typedef void (*Finaliser)(void *);
Value lisp_wrap(Env env, void *object, Finaliser finalise);
void *lisp_unwrap(Env env, Value value, Finaliser finalise);
Value lisp_close(Env env, Value value, Finaliser finalise);

#endif
