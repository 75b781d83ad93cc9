// Any buffer text parses without an error node, and projects line for line.
#include <tree_sitter/api.h>

#include "base/utf8.h"
#include "fuzz.h"
#include "text/projection.h"

const TSLanguage *tree_sitter_ipynb(void);

static bool check_region(void *context, Region region) {
  const Span *source = context;
  INSIST(region.language.size && region.language.data >= source->data);
  INSIST(region.content.data && span_end(region.content) <= span_end(*source));
  return true;
}

static void check_tree(Span text) {
  TSParser *parser = ts_parser_new();
  ts_parser_set_language(parser, tree_sitter_ipynb());
  TSTree *tree =
      ts_parser_parse_string(parser, NULL, text.data, (uint32_t)text.size);
  INSIST(!ts_node_has_error(ts_tree_root_node(tree)));
  ts_tree_delete(tree);
  ts_parser_delete(parser);
}

static void check_projection(const Index *index) {
  Projection projection = {0};
  Change change;
  INSIST(projection_update(
      &projection, index, (Scope){.ipython = true, .all_code = true}, &change));
  INSIST(utf8_valid_prefix(change.text) == change.text.size);
  for (size_t i = 0; i < projection.size; i++) {
    const Piece *piece = &projection.pieces[i];
    size_t end = piece->position + piece->length;
    size_t back = 0;
    Point point = {0};
    Span before = {change.text.data, piece->byte};
    INSIST(utf8_length(before) == piece->offset);
    INSIST(span_count(before, '\n') == piece->line);
    INSIST(projection_to_point(&projection, end, UNIT_UTF16, &point));
    INSIST(projection_from_point(&projection, point, UNIT_UTF16, &back));
    INSIST(back <= end && back >= piece->position);
    INSIST(back == end ||
           projection_line_kind(&projection, point.line) == LINE_MASKED);
  }
  projection_free(&projection);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  Buf text = {0};
  for (Span rest = {(const char *)data, size}; rest.size;)
    utf8_add(&text, utf8_take(&rest, TEXT_BYTES), TEXT_EMACS);
  check_tree(buf_span(&text));
  Index index = {0};
  bool restructured;
  INSIST(index_edit(&index, 0, 0, buf_span(&text), &restructured));
  INSIST(index.length == utf8_length(buf_span(&text)));
  for (size_t i = 0; i < index.size; i++) {
    Part part = index.segments[i].part;
    for (int shown = 0; part.is_cell && shown < 2; shown++)
      INSIST(index_passages(&index, &index.segments[i], shown));
    if (part.has_regions)
      INSIST(
          parser_regions(&index.parser, part.text, check_region, &part.source));
  }
  check_projection(&index);
  index_free(&index);
  buf_free(&text);
  return 0;
}
