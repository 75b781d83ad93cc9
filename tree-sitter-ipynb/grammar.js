// The text of an ipynb-mode buffer.  src/scanner.c describes the markers.
//
// Every token comes from the scanner, which has one for any input, so a tree
// never holds an error: text outside cells is `stray`, and a damaged cell
// lacks its `end_marker`.
module.exports = grammar({
  name: 'ipynb',

  extras: () => [],

  externals: $ => [
    $._code_start,
    $._markdown_start,
    $._raw_start,
    $._other_start,
    $.end_marker,
    $.stray,
    $.source,
    $.magic_sign,
    $.language,
    $.arguments,
    $.prose,
    $.fence_open,
    $.content,
    $.fence_close,
  ],

  rules: {
    notebook: $ => repeat(choice(
      $.code_cell, $.markdown_cell, $.raw_cell, $.other_cell, $.stray)),

    code_cell: $ => cell($, $._code_start, choice($.source, $.cell_magic)),
    markdown_cell: $ =>
      cell($, $._markdown_start, repeat1(choice($.prose, $.fenced_block))),
    raw_cell: $ => cell($, $._raw_start, $.source),
    other_cell: $ => cell($, $._other_start, $.source),

    cell_magic: $ => seq(
      $.magic_sign, optional($.language), optional($.arguments),
      optional($.source)),

    fenced_block: $ => seq(
      $.fence_open, optional($.language),
      optional(seq($.arguments, optional($.content), optional($.fence_close)))),
  },
});

function cell($, start, body) {
  return seq(
    alias(start, $.start_marker), optional(body), optional($.end_marker));
}
