# Builds the module, and nothing else.  It needs a C compiler, pkg-config, the
# four libraries, and ../tree-sitter-ipynb.  All products go to OUT.

OUT ?= ../.build
SUFFIX ?= $(if $(filter Darwin,$(shell uname)),.dylib,.so)
PKG_CONFIG ?= pkg-config
CFLAGS ?= -O2 -g

GRAMMAR = ../tree-sitter-ipynb
LIBRARIES = jansson libzmq libsodium tree-sitter

# _DEFAULT_SOURCE and _DARWIN_C_SOURCE bring POSIX back under -std=c11.
FLAGS := -std=c11 -D_DEFAULT_SOURCE -D_DARWIN_C_SOURCE -pthread -fPIC \
  -fvisibility=hidden -Wall -Wextra -I. -I$(OUT) \
  $(shell $(PKG_CONFIG) --cflags $(LIBRARIES))
LIBS := $(shell $(PKG_CONFIG) --libs $(LIBRARIES)) -pthread

# The generated parser exports its language, which could then be bound to
# another copy's.  Naming the exports also makes a missing symbol a link error.
ifeq ($(shell uname),Darwin)
LINK = -bundle -Wl,-exported_symbol,_emacs_module_init \
  -Wl,-exported_symbol,_plugin_is_GPL_compatible
else
LINK = -shared -Wl,-z,defs -Wl,--version-script=binding/exports.map
endif

objects = $(patsubst %.c,$(OUT)/%.o,$(1))
BINDING = $(call objects,$(wildcard binding/*.c))
LIBRARY = $(call objects,$(filter-out binding/%,$(wildcard */*.c))) \
  $(OUT)/grammar/parser.o $(OUT)/grammar/scanner.o

.PHONY: module library
module: $(OUT)/libipynb$(SUFFIX)
library: $(OUT)/libipynb.a

# A running Emacs may have the old file mapped, so it is replaced, not rewritten.
$(OUT)/libipynb$(SUFFIX): $(BINDING) $(LIBRARY)
	$(CC) $(CFLAGS) $(LDFLAGS) $(LINK) -o $@.new $^ $(LIBS)
	mv -f $@.new $@

$(OUT)/libipynb.a: $(LIBRARY)
	rm -f $@
	$(AR) rcs $@ $^

$(OUT)/%.o: %.c $(wildcard */*.h)
	@mkdir -p $(@D)
	$(CC) $(FLAGS) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

$(OUT)/grammar/%.o: $(GRAMMAR)/src/%.c
	@mkdir -p $(@D)
	$(CC) -I$(GRAMMAR)/src $(FLAGS) $(CPPFLAGS) $(CFLAGS) $(GENERATED) -c -o $@ $<

$(OUT)/grammar/parser.o: GENERATED = -w
$(OUT)/text/parser.o: $(OUT)/injections.inc

$(OUT)/injections.inc: $(GRAMMAR)/queries/injections.scm
	@mkdir -p $(@D)
	od -An -v -td1 $< | sed 's/[0-9][0-9]*/&,/g' > $@
