// The tree-sitter that answers the module's calls.
//
// Unless the module holds a private copy, that is the one that Emacs has
// loaded, which may be older or newer than these headers.  So:
//
// - Only functions that every version has are called; runtime.c lists them.
// - Of the structures, only TSNode passes by value, and has never changed.
//   Those that tree-sitter fills have room to grow.
// - Its memory is freed only by itself, since Emacs may set its allocator.
#ifndef IPYNB_TEXT_RUNTIME_H
#define IPYNB_TEXT_RUNTIME_H

#include <tree_sitter/api.h>

const TSLanguage *tree_sitter_ipynb(void);

// All zeros is ready for ts_tree_cursor_reset.
typedef union {
  char room[256];
  TSTreeCursor cursor;
} RoomyCursor;

typedef union {
  char room[256];
  TSQueryMatch match;
} RoomyMatch;

// Returns why this tree-sitter must not be used, or null.
const char *runtime_misfit(void);

#endif
