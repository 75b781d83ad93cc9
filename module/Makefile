# Builds the module, and nothing else.  It needs a C compiler, pkg-config, the
# four libraries, and ../tree-sitter-ipynb.  All products go to OUT.

OUT ?= ../.build
SYSTEM := $(shell uname)
SUFFIX ?= $(if $(filter Darwin,$(SYSTEM)),.dylib,.so)
PKG_CONFIG ?= pkg-config
CFLAGS ?= -O2 -g

GRAMMAR = ../tree-sitter-ipynb
LIBRARIES = jansson libzmq libsodium

# _DEFAULT_SOURCE and _DARWIN_C_SOURCE bring POSIX back under -std=c11.
FLAGS := -std=c11 -D_DEFAULT_SOURCE -D_DARWIN_C_SOURCE -pthread -fPIC \
  -fvisibility=hidden -Wall -Wextra -I. -I$(OUT) \
  $(shell $(PKG_CONFIG) --cflags $(LIBRARIES) tree-sitter)

# A library is loaded from the folder in which it was found, wherever that is.
LIBS := $(shell $(PKG_CONFIG) --libs $(LIBRARIES)) -pthread \
  $(shell $(PKG_CONFIG) --libs-only-L $(LIBRARIES) tree-sitter | \
    sed -E 's/(^| )-L/ -Wl,-rpath,/g')

# Calls to a shared tree-sitter go to the one that Emacs has loaded.  So the
# module takes a private copy if there is one that links; see text/runtime.h.
SHARED_TREE_SITTER := $(shell $(PKG_CONFIG) --libs tree-sitter)
STATIC_TREE_SITTER := \
  $(wildcard $(shell $(PKG_CONFIG) --variable=libdir tree-sitter)/libtree-sitter.a)

# The generated parser exports its language, which could then be bound to
# another copy's, so the exports are named.  A missing symbol is an error when
# the module is linked or loaded, and not the end of Emacs when it is called.
ifeq ($(SYSTEM),Darwin)
# Emacs names its architecture, which under Rosetta is not the compiler's.
FLAGS += $(EMACS_ARCH:%=-arch %)
LINK = $(EMACS_ARCH:%=-arch %) -dynamiclib -Wl,-exported_symbols_list,binding/exports-darwin.map
else
LINK = -shared -Wl,-z,defs -Wl,-z,now -Wl,--version-script=binding/exports.map
LIBS += $(if $(filter Linux,$(SYSTEM)),-ldl)
endif

objects = $(patsubst %.c,$(OUT)/%.o,$(1))
BINDING = $(call objects,$(wildcard binding/*.c))
LIBRARY = $(call objects,$(filter-out binding/%,$(wildcard */*.c))) \
  $(OUT)/grammar/parser.o $(OUT)/grammar/scanner.o

.PHONY: module library
module: $(OUT)/libipynb$(SUFFIX)
library: $(OUT)/libipynb.a

# A running Emacs may have the old file mapped, so it is replaced, not rewritten.
link = $(CC) $(CFLAGS) $(LDFLAGS) $(LINK) -o $@.new $^ $(1) $(LIBS)
$(OUT)/libipynb$(SUFFIX): $(BINDING) $(LIBRARY)
	$(if $(STATIC_TREE_SITTER),$(call link,$(STATIC_TREE_SITTER)) ||) \
	  $(call link,$(SHARED_TREE_SITTER))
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
