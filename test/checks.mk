# Tests and linters.  The top Makefile includes this.

LIBRARIES = jansson libzmq libsodium tree-sitter
C_FLAGS = -std=c11 -D_DEFAULT_SOURCE -pthread -Wall -Wextra -Imodule -Itest/c \
  $(shell pkg-config --cflags $(LIBRARIES))
C_LIBS = $(shell pkg-config --libs $(LIBRARIES)) -pthread
C_TESTS = $(wildcard test/c/*.c)
C_SOURCE = $(filter-out module/binding/emacs-module.h,$(wildcard module/*/*.[ch])) \
  tree-sitter-ipynb/src/scanner.c
C_ALL = $(C_SOURCE) $(wildcard test/c/*.[ch] test/fuzz/*.[ch])

# Tests see no kernel but their own, and write nothing in the user's home.
IN_TEST = PATH="$(VENV)/bin:$$PATH" LC_ALL=C.UTF-8 JUPYTER_PATH= VIRTUAL_ENV= \
  CONDA_PREFIX= JUPYTER_DATA_DIR=$(BUILD)/jupyter IPYTHONDIR=$(BUILD)/ipython \
  XDG_CACHE_HOME=$(BUILD)/cache
ERT = $(IN_TEST) $(EMACS) -Q --module-assertions -L lisp -L test -l test/run.el

.PHONY: test test-c test-lisp test-frame test-corpus lint

test: packages-test
	$(MAKE) test-c test-lisp test-frame

# $(call library,NAME,FLAGS) builds the C library with clang in $(BUILD)/NAME.
library = $(MAKE) -s -j$(JOBS) -C module library OUT=$(BUILD)/$(1) CC=clang \
  CFLAGS="-O1 -g $(2)"
SANITIZE = -fsanitize=address,undefined -fno-sanitize-recover=all

test-c:
	$(call library,asan,$(SANITIZE))
	clang $(C_FLAGS) -O1 -g $(SANITIZE) -o $(BUILD)/asan/check $(C_TESTS) \
	  $(BUILD)/asan/libipynb.a $(C_LIBS)
	$(BUILD)/asan/check

# TESTS is a regexp for the names of the tests to run.
test-lisp: $(VENV)/stamp module lisp
	TESTS="$(TESTS)" $(ERT) --batch -f ipynb-test-run-batch </dev/null

test-frame: $(VENV)/stamp module lisp
	TESTS="$(TESTS)" xvfb-run -a -s "-screen 0 1200x1000x24" \
	  env $(ERT) -g 100x40 -f ipynb-test-run-in-frame

test-corpus: module lisp
	CORPUS="$(CORPUS)" $(BATCH) --module-assertions -l test/corpus.el -f ipynb-corpus-run

lint: packages-lint $(VENV)/stamp module
	clang-format --dry-run --Werror $(C_ALL)
	$(MAKE) -s -j$(JOBS) -C module OUT=$(BUILD)/strict CFLAGS="-O2 -Werror"
	printf '%s\n' $(filter %.c,$(C_ALL)) | xargs -P$(JOBS) -I{} \
	  clang-tidy --quiet {} -- $(C_FLAGS) -I$(BUILD) -Itree-sitter-ipynb/src \
	  -fno-caret-diagnostics
	$(BATCH) -L test -l test/lint.el -f ipynb-lint-run
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	shellcheck .ci/run .ci/install-packages
