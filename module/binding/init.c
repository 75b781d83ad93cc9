// The module's entry point, and its only two exported symbols.
#include <sodium.h>

#include "binding/lisp.h"
#include "text/runtime.h"

#define EXPORTED __attribute__((visibility("default")))

EXPORTED int plugin_is_GPL_compatible;

static Value dispatch(Env env, ptrdiff_t count, Value *args, void *data) {
  (void)count;
  const Export *export = data;
  return export->call(env, args);
}

// Each function is left on its name's property list, for lisp/ipynb-module.el
// to install.
static void offer(Env env, const Export *export) {
  for (; export->name; export ++)
    LISP_CALL(env, "put", lisp_symbol(env, export->name),
              lisp_symbol(env, "ipynb-module--function"),
              env->make_function(env, export->arity, export->arity, dispatch,
                                 NULL, (void *)export));
}

EXPORTED int emacs_module_init(struct emacs_runtime *runtime) {
  if (runtime->size < (ptrdiff_t)sizeof *runtime)
    return 1;
  Env env = runtime->get_environment(runtime);
  if (env->size < (ptrdiff_t)sizeof(struct emacs_env_28))
    return 2;
  if (sodium_init() < 0)
    return 3;
  const char *misfit = runtime_misfit();
  if (misfit) {
    lisp_error(env, misfit);
    return 0; // With any other status, Emacs would drop the cause.
  }
  offer(env, store_exports);
  offer(env, result_exports);
  offer(env, text_exports);
  offer(env, map_exports);
  offer(env, kernel_exports);
  offer(env, signal_exports);
  offer(env, version_exports);
  return 0;
}
