// The signals that ask a program to stop, for the shell verbs.  Emacs would run
// its exit hooks inside the handler, perhaps in the middle of an allocation.
#include <signal.h>

#include "binding/lisp.h"

static volatile sig_atomic_t caught;

static void note(int number) {
  if (!caught)
    caught = number;
}

static Value signals_catch(Env env, Value *args) {
  (void)args;
  static const int numbers[] = {SIGHUP, SIGINT, SIGTERM};
  struct sigaction action = {.sa_handler = note, .sa_flags = SA_RESTART};
  sigemptyset(&action.sa_mask);
  for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
    struct sigaction old;
    if (sigaction(numbers[i], NULL, &old) == 0 && old.sa_handler != SIG_IGN)
      sigaction(numbers[i], &action, NULL);
  }
  return lisp_nil(env);
}

static Value signal_caught(Env env, Value *args) {
  (void)args;
  return caught ? lisp_size(env, (size_t)caught) : lisp_nil(env);
}

// A signal that comes while stdio waits for a slow terminal makes it drop the
// rest of its text.  So the harmless ones wait until the text is written.
static Value send_to_terminal(Env env, Value *args) {
  sigset_t held;
  sigset_t before;
  sigemptyset(&held);
  sigaddset(&held, SIGALRM);
  sigaddset(&held, SIGCHLD);
  sigaddset(&held, SIGWINCH);
  if (pthread_sigmask(SIG_BLOCK, &held, &before) != 0)
    return lisp_error(env, "signals cannot be held back");
  Value result = lisp_call(env, "send-string-to-terminal", 2, args);
  (void)pthread_sigmask(SIG_SETMASK, &before, NULL);
  return result;
}

const Export signal_exports[] = {
    {"ipynb-module--send-to-terminal", 2, send_to_terminal},
    {"ipynb-module--signals-catch", 0, signals_catch},
    {"ipynb-module--signal-caught", 0, signal_caught},
    {NULL, 0, NULL},
};
