# Tests and linters.  The top Makefile includes this.

PKG_CONFIG ?= pkg-config
LIBRARIES = jansson libzmq libsodium tree-sitter
C_FLAGS = -std=c11 -D_DEFAULT_SOURCE -pthread -Wall -Wextra -Imodule -Itest/c \
  $(shell $(PKG_CONFIG) --cflags $(LIBRARIES))
C_LIBS = $(shell $(PKG_CONFIG) --libs $(LIBRARIES)) -pthread
C_TESTS = $(wildcard test/c/*.c)
C_SOURCE = $(filter-out module/binding/emacs-module.h,$(wildcard module/*/*.[ch])) \
  tree-sitter-ipynb/src/scanner.c
C_ALL = $(C_SOURCE) $(wildcard test/c/*.[ch] test/fuzz/*.[ch] test/systems/*.c)

# Tests see no kernel but their own, and write nothing in the user's home.
IN_TEST = PATH="$(VENV)/bin:$$PATH" LC_ALL=C.UTF-8 JUPYTER_PATH= VIRTUAL_ENV= \
  CONDA_PREFIX= JUPYTER_DATA_DIR=$(BUILD)/jupyter$* IPYTHONDIR=$(BUILD)/ipython$* \
  XDG_CACHE_HOME=$(BUILD)/cache XDG_STATE_HOME=$(BUILD)/state$*
# LISP_FIRST names a folder to put first on the load path, as for a newer Eglot.
ERT = $(IN_TEST) $(EMACS) -Q --module-assertions $(LISP_FIRST:%=-L %) -L lisp -L test \
  --eval '(setq native-comp-jit-compilation nil)' -l test/run.el

.PHONY: test test-c test-lisp test-frame test-corpus test-scroll test-ruff test-peers bench fuzz \
  test-xelatex test-environments test-magics test-newest test-servers fuzz-library lint lint-c lint-rest \
  plain-check test-built test-systems test-cross

# pip takes longest, so it works beside apt and the compilers.
test: packages-run
	$(MAKE) -j2 $(BUILD)/npm/stamp test-built
	$(MAKE) -j2 test-lisp-1 test-lisp-2
	$(MAKE) test-frame

test-built: packages-test
	$(MAKE) $(UNPACKED) module lisp test-c fuzz

# $(call library,NAME,FLAGS) builds the C library with clang in $(BUILD)/NAME.
library = $(MAKE) -s -j$(JOBS) -C module library OUT=$(BUILD)/$(1) CC=clang \
  CFLAGS="-O1 -g $(2)"
SANITIZE = -fsanitize=address,undefined -fno-sanitize-recover=all

WRAP = -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc

test-c:
	$(call library,asan,$(SANITIZE))
	clang $(C_FLAGS) -O1 -g $(SANITIZE) -o $(BUILD)/asan/check $(C_TESTS) \
	  $(BUILD)/asan/libipynb.a $(C_LIBS) $(WRAP)
	$(BUILD)/asan/check
	$(call library,tsan,-fsanitize=thread)
	clang $(C_FLAGS) -O1 -g -fsanitize=thread -o $(BUILD)/tsan/check $(C_TESTS) \
	  $(BUILD)/tsan/libipynb.a $(C_LIBS) $(WRAP)
	TSAN_OPTIONS=suppressions=test/c/tsan.supp $(BUILD)/tsan/check link_

# The C tests without sanitizers, for any compiler.
plain-check: module
	$(MAKE) -s -C module library OUT=$(BUILD)
	$(CC) $(C_FLAGS) $(CFLAGS) -o $(BUILD)/check $(C_TESTS) $(BUILD)/libipynb.a $(C_LIBS) $(WRAP)

# SYSTEMS are suites of Debian, or arm64.  This needs root, or sudo.
SYSTEMS ?= trixie unstable arm64
test-systems: packages-systems
	$(MAKE) package
	test/systems/run $(PACKAGE).tar $(SYSTEMS)

test-cross: $(BUILD)/zig/stamp module
	test/systems/cross $(BUILD)/zig/ziglang/zig $(BUILD)/cross

$(BUILD)/zig/stamp: .ci/requirements-cross.txt $(VENV)/stamp
	$(VENV)/bin/python -m pip install -q --disable-pip-version-check --no-deps --no-compile \
	  --upgrade --target $(@D) -r $<
	touch $@

# FUZZ holds libFuzzer's options; by default, a short run with a fixed seed.
# What a run finds is kept in $(BUILD)/fuzz, and the next starts from it.
FUZZ ?= -runs=$(or $(RUNS_$*),20000) -seed=1
RUNS_display = 1500
SEEDS_display = test/fuzz/displays
SEEDS_file = fixtures test/fuzz/files
SEEDS_grammar = tree-sitter-ipynb/test/corpus
SEEDS_magic = test/fuzz/magics
SEEDS_message = test/fuzz/messages

fuzz: fuzz-display fuzz-file fuzz-grammar fuzz-magic fuzz-message

fuzz-library:
	$(call library,fuzz,$(SANITIZE) -fsanitize=fuzzer-no-link)

fuzz-%: fuzz-library
	clang $(C_FLAGS) -O1 -g $(SANITIZE) -fsanitize=fuzzer -o $(BUILD)/fuzz/fuzz-$* \
	  test/fuzz/$*.c $(BUILD)/fuzz/libipynb.a $(C_LIBS)
	mkdir -p $(BUILD)/fuzz/found-$*
	$(BUILD)/fuzz/fuzz-$* $(FUZZ) -max_len=2048 -timeout=20 -verbosity=0 \
	  -print_final_stats=1 -artifact_prefix=$(BUILD)/fuzz/ \
	  $(BUILD)/fuzz/found-$* $(SEEDS_$*) >$(BUILD)/fuzz/$*.log 2>&1 \
	  || { tail -n 60 $(BUILD)/fuzz/$*.log; exit 1; }
	grep number_of_executed_units $(BUILD)/fuzz/$*.log

# TESTS is a regexp for the names of the tests to run.
test-lisp: $(UNPACKED) $(BUILD)/npm/stamp module lisp
	TESTS="$(TESTS)" $(ERT) --batch -f ipynb-test-run-batch </dev/null

test-lisp-%: $(UNPACKED) $(BUILD)/npm/stamp module lisp
	SHARE=$*/2 $(ERT) --batch -f ipynb-test-run-batch </dev/null

test-newest: module lisp
	$(if $(LISP_FIRST),,$(error Set LISP_FIRST to a folder that holds Eglot 1.24 or later))
	TESTS="$(TESTS)" $(ERT) --batch --eval '(ipynb-test-run "test/newest")' </dev/null

test-frame: $(BUILD)/npm/stamp module lisp
	TESTS="$(TESTS)" xvfb-run -a -s "-noreset -screen 0 1200x1000x24" \
	  env $(ERT) -g 100x40 -f ipynb-test-run-in-frame

test-corpus: module lisp
	CORPUS="$(CORPUS)" $(IN_TEST) $(BATCH) --module-assertions -l test/corpus.el -f ipynb-corpus-run

test-scroll: module lisp
	CORPUS="$(CORPUS)" $(IN_TEST) xvfb-run -a -s "-noreset -screen 0 1200x1000x24" \
	  $(EMACS) -Q -L lisp -g 100x40 -l test/scroll.el -f ipynb-scroll-run

test-ruff: $(VENV)/stamp module lisp
	CORPUS="$(CORPUS)" $(IN_TEST) $(BATCH) -L test -l test/ruff.el -f ipynb-ruff-run </dev/null

# SERVERS is a regexp for the names of the servers to try.  Without it, all are, and
# the table in doc/servers.org is written anew.
test-servers: $(BUILD)/servers/stamp module lisp
	SERVERS="$(SERVERS)" PATH="$(BUILD)/servers/bin:$$PATH" sh -c '$(IN_TEST) DENO_NO_UPDATE_CHECK=1 \
	  $(BATCH) -L test -l ipynb-lsp-table -f ipynb-lsp-table-run' </dev/null

$(BUILD)/servers/stamp: .ci/requirements-servers.txt $(VENV)/stamp
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install -q --disable-pip-version-check --no-deps -r $<
	touch $@

test-magics: $(VENV)/stamp module lisp
	CORPUS="$(CORPUS)" $(IN_TEST) $(BATCH) -L test -l test/ipynb-lsp-magic-test.el \
	  -f ipynb-magic-test-corpus </dev/null

test-peers: $(VENV)/stamp module lisp
	CORPUS="$(CORPUS)" $(IN_TEST) $(BATCH) -L test -l test/peers.el -f ipynb-peers-run </dev/null

# This needs pandoc, and xelatex with the packages that nbconvert uses.
test-xelatex: $(VENV)/stamp module lisp
	$(ERT) --batch -l test/xelatex.el --eval '(ert-run-tests-batch-and-exit "xelatex")' </dev/null

# This needs the network, and poetry, pixi, conda and micromamba on the path.
test-environments: $(VENV)/stamp module lisp
	$(ERT) --batch -l test/environments.el \
	  --eval '(ert-run-tests-batch-and-exit "$(TESTS)")' </dev/null

# ROWS is a regexp for the names of the rows to measure.
bench: packages-test
	$(MAKE) $(BUILD)/npm/stamp module lisp
	$(VENV)/bin/python test/bench/peers.py generate $(BUILD)/bench
	rm -f $(BUILD)/bench/*.elc && cp test/bench/*.el $(BUILD)/bench/
	$(BATCH) -L $(BUILD)/bench -f batch-byte-compile $(BUILD)/bench/*.el
	@echo '| work | median | beside | median | ratio | at most |'
	@cd $(BUILD)/bench && for part in bench-*.elc; do \
	  PART=$$part ROWS="$(ROWS)" CORPUS="$(abspath $(CORPUS))" PEERS=$(CURDIR)/test/bench/peers.py \
	  xvfb-run -a -s "-noreset -screen 0 1200x1000x24" env $(IN_TEST) $(EMACS) -Q -g 100x50 \
	  --eval '(setq native-comp-jit-compilation nil)' -L $(CURDIR)/lisp -L . -l bench \
	  -f ipynb-bench-run || exit 1; \
	done

lint: packages-lint $(BUILD)/npm/stamp module
	$(MAKE) -j2 lint-c lint-rest

lint-c:
	clang-format --dry-run --Werror $(C_ALL)
	$(MAKE) -s -C module OUT=$(BUILD)/strict CFLAGS="-O2 -Werror"
	printf '%s\n' $(filter %.c,$(C_ALL)) | xargs -P$(JOBS) -I{} \
	  clang-tidy --quiet {} -- $(C_FLAGS) -I$(BUILD) -Itree-sitter-ipynb/src \
	  -fno-caret-diagnostics

lint-rest: $(BUILD)/dape/dape.el lisp
	$(BATCH) -L test -l test/lint.el -f ipynb-lint-run
	cp doc/ipynb-mode.texi $(BUILD)/committed.texi
	$(MAKE) manual
	diff $(BUILD)/committed.texi doc/ipynb-mode.texi
	clang-format --dry-run --Werror lisp/*.js
	$(NODE_HOME)/bin/node $(BUILD)/npm/node_modules/typescript/bin/tsc --noEmit --strict \
	  --allowJs --checkJs --target es2022 lisp/*.js
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	shellcheck .ci/run .ci/install-packages .ci/mirror .ci/unpack lisp/ipynb-batch \
	  $(filter-out %.el %.c,$(wildcard test/systems/*))
