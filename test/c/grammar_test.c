// Runs the grammar's corpus and queries without the tree-sitter program.
#include <glob.h>
#include <stdlib.h>
#include <tree_sitter/api.h>

#include "check.h"

const TSLanguage *tree_sitter_ipynb(void);

static void add_without_space(Buf *out, Span text) {
  for (size_t i = 0; i < text.size; i++)
    if (text.data[i] != ' ' && text.data[i] != '\n')
      buf_add_byte(out, text.data[i]);
}

// Removes the lines before the next rule of `mark`, and the rule.
static Span take_until_rule(Span *rest, Span mark) {
  Span taken = {rest->data, 0};
  while (rest->size) {
    Span line = span_take_line(rest);
    if (span_starts_with(line, mark))
      break;
    taken.size += line.size;
  }
  return taken;
}

static void check_case(TSParser *parser, Span text, Span expected) {
  TSTree *tree =
      ts_parser_parse_string(parser, NULL, text.data, (uint32_t)text.size - 1);
  char *printed = ts_node_string(ts_tree_root_node(tree));
  Buf got = {0};
  Buf wanted = {0};
  add_without_space(&got, span_of(printed));
  add_without_space(&wanted, expected);
  CHECK_SPAN(buf_span(&got), buf_span(&wanted));
  buf_free(&got);
  buf_free(&wanted);
  free(printed);
  ts_tree_delete(tree);
}

TEST(grammar_corpus) {
  glob_t files;
  REQUIRE(glob("tree-sitter-ipynb/test/corpus/*.txt", 0, NULL, &files) == 0);
  TSParser *parser = ts_parser_new();
  CHECK(ts_parser_set_language(parser, tree_sitter_ipynb()));
  for (size_t i = 0; i < files.gl_pathc; i++) {
    Buf file = {0};
    check_read_file(&file, files.gl_pathv[i]);
    Span rest = buf_span(&file);
    take_until_rule(&rest, SPAN("==="));
    CHECK(rest.size);
    while (rest.size) {
      take_until_rule(&rest, SPAN("==="));
      Span text = take_until_rule(&rest, SPAN("---"));
      check_case(parser, text, take_until_rule(&rest, SPAN("===")));
    }
    buf_free(&file);
  }
  ts_parser_delete(parser);
  globfree(&files);
}

TEST(grammar_queries_compile) {
  glob_t files;
  REQUIRE(glob("tree-sitter-ipynb/queries/*.scm", 0, NULL, &files) == 0);
  CHECK(files.gl_pathc == 3);
  for (size_t i = 0; i < files.gl_pathc; i++) {
    Buf file = {0};
    uint32_t offset;
    TSQueryError error;
    check_read_file(&file, files.gl_pathv[i]);
    TSQuery *query = ts_query_new(tree_sitter_ipynb(), file.data,
                                  (uint32_t)file.size, &offset, &error);
    if (CHECK(query && ts_query_pattern_count(query)))
      ts_query_delete(query);
    buf_free(&file);
  }
  globfree(&files);
}
