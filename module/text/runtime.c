// NOLINTNEXTLINE: the C library's own name, which brings dladdr.
#define _GNU_SOURCE
#include "text/runtime.h"

#include <dlfcn.h>

static const void *const calls[] = {
    ts_node_end_byte,
    ts_node_start_byte,
    ts_node_type,
    ts_parser_delete,
    ts_parser_new,
    ts_parser_parse_string,
    ts_parser_set_language,
    ts_query_capture_name_for_id,
    ts_query_cursor_delete,
    ts_query_cursor_exec,
    ts_query_cursor_new,
    ts_query_cursor_next_match,
    ts_query_delete,
    ts_query_new,
    ts_tree_cursor_current_node,
    ts_tree_cursor_delete,
    ts_tree_cursor_goto_first_child,
    ts_tree_cursor_goto_next_sibling,
    ts_tree_cursor_goto_parent,
    ts_tree_cursor_reset,
    ts_tree_delete,
    ts_tree_root_node,
};

static const void *library_of(const void *function) {
  Dl_info place;
  return dladdr(function, &place) ? place.dli_fbase : NULL;
}

const char *runtime_misfit(void) {
  // A function that Emacs's version lacks is found in the one that the module
  // was linked with, which would then be given the other's objects.
  for (size_t i = 1; i < sizeof calls / sizeof *calls; i++)
    if (library_of(calls[i]) != library_of(calls[0]))
      return "the tree-sitter in this Emacs lacks a function that is needed";
  TSParser *parser = ts_parser_new();
  bool taken = ts_parser_set_language(parser, tree_sitter_ipynb());
  ts_parser_delete(parser);
  return taken ? NULL : "the tree-sitter in this Emacs refuses the grammar";
}
