// Makes a tree-sitter of the future out of a real one, in which the functions
// that are defined here have been given the names that start with "real_".
#include <string.h>
#include <tree_sitter/api.h>

bool real_ts_parser_set_language(TSParser *parser, const TSLanguage *language);
void real_ts_tree_cursor_reset(TSTreeCursor *cursor, TSNode node);
bool real_ts_query_cursor_next_match(TSQueryCursor *cursor,
                                     TSQueryMatch *match);

// Its structures are far larger than those of any version.
enum { SIZE = 200, KNOWN = 64 };

bool ts_parser_set_language(TSParser *self, const TSLanguage *language) {
  bool taken = real_ts_parser_set_language(self, language);
#ifdef REFUSING
  taken = false;
#endif
  return taken;
}

#ifndef LACKING
void ts_tree_cursor_reset(TSTreeCursor *self, TSNode node) {
  memset((char *)self + KNOWN, 0xFF, SIZE - KNOWN);
  real_ts_tree_cursor_reset(self, node);
}
#endif

bool ts_query_cursor_next_match(TSQueryCursor *self, TSQueryMatch *match) {
  memset(match, 0xFF, SIZE);
  return real_ts_query_cursor_next_match(self, match);
}
