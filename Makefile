# README.org says what each target is for.

EMACS ?= emacs
PYTHON ?= python3
BUILD := $(CURDIR)/.build
VENV := $(CURDIR)/.venv
JOBS := $(shell getconf _NPROCESSORS_ONLN)
BATCH = $(EMACS) -Q --batch -L lisp
export EMACS

LISP = $(wildcard lisp/*.el)

.PHONY: module lisp run grammar clean packages-run packages-test packages-lint

module:
	$(MAKE) -s -j$(JOBS) -C module OUT=$(BUILD)

# Macros cross files, so all are compiled when any has changed.
lisp: $(BUILD)/lisp.stamp
$(BUILD)/lisp.stamp: $(LISP)
	rm -f lisp/*.elc
	$(BATCH) -f batch-byte-compile $(LISP)
	mkdir -p $(BUILD) && touch $@

packages-run packages-test packages-lint: packages-%:
	.ci/install-packages $*

$(VENV)/stamp: .ci/requirements.txt
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install -q --disable-pip-version-check -r $<
	touch $@

run: packages-run
	$(MAKE) $(VENV)/stamp module lisp
	cp -f fixtures/tour.ipynb fixtures/shapes.py $(BUILD)/
	PATH="$(VENV)/bin:$$PATH" IPYNB_NOTEBOOK="$${NOTEBOOK:-$(BUILD)/tour.ipynb}" \
	  $(EMACS) -Q -l $(CURDIR)/fixtures/tour.el

# Debian 12's tree-sitter takes no grammar newer than ABI 14.
TREE_SITTER ?= $(BUILD)/bin/tree-sitter
$(BUILD)/bin/tree-sitter:
	cargo install tree-sitter-cli --version 0.25.10 --locked --root $(BUILD)

grammar: $(TREE_SITTER)
	cd tree-sitter-ipynb && $(TREE_SITTER) generate --abi 14

clean:
	rm -rf $(BUILD) lisp/*.elc test/*.elc

include test/checks.mk
