#include "text/mask.h"

#include <stdlib.h>

#include "text/magic.h"
#include "text/mention.h"
#include "text/prompt.h"
#include "text/python.h"

// Of cell magics over one another, each of which has its body cleaned anew.
enum { MOST_HEADERS = 16 };

void mask_free(Mask *self) {
  buf_free(&self->text);
  buf_free(&self->kinds);
  buf_free(&self->copies);
}

static Span *next_code(Span *line, const Span *end) {
  while (line < end && !skip_blanks(*line).size)
    line++;
  return line;
}

// `%%time?` asks for help.
static bool is_header(Span line) {
  if (!span_starts_with(line, SPAN("%%")))
    return false;
  line = span_from(line, 2);
  return !python_take_word(&line).size || !starts_with_any(line, "?");
}

static void add_kinds(Buf *kinds, LineKind kind, size_t count) {
  while (count--)
    buf_add_byte(kinds, (char)kind);
}

// Copies a line of Python, which is masked if it has lost a prompt.
static void add_python(Draft *draft, Buf *kinds, const Span *line) {
  const char *start = line == draft->line ? draft->read : draft->read + 1;
  draft_copy(draft, *line, ORIGIN_CODE);
  draft_finish(draft, span_end(*line));
  add_kinds(kinds, line->data == start ? LINE_CODE : LINE_MASKED, 1);
}

// Adds the lines from `line`, the first of the body of a cell, to `end`.
static void add_body(Draft *draft, Buf *kinds, Span *line, const Span *end) {
  Span *first = next_code(line, end);
  bool automatic = first < end && next_code(first + 1, end) == end &&
                   magic_is_automatic(*first);
  for (Scan scan = {0}; line < end; line++) {
    Span code = skip_blanks(*line);
    Span rest = code;
    bool escaped = python_is_between_statements(&scan) &&
                   (magic_is_escaped(code) || (automatic && code.size));
    Stop stop = escaped ? STOP_MAGIC : python_follow(&scan, &rest);
    if (stop == STOP_END) {
      add_python(draft, kinds, line);
      continue;
    }
    Span *start = line;
    while (line + 1 < end && span_ends_with(*line, SPAN("\\")))
      line++;
    draft_pass(draft, start->data);
    draft->indent = span_between(start->data, code.data);
    code = span_between(code.data, rest.data);
    if (stop == STOP_HELP) {
      mention_last(draft, code);
      draft_call(draft);
    } else {
      if (!escaped)
        draft_copy(draft, code, ORIGIN_MENTION);
      magic_write(draft, span_between(rest.data, span_end(*line)), !escaped);
    }
    draft_finish(draft, span_end(*line));
    add_kinds(kinds, LINE_MASKED, (size_t)(line - start) + 1);
    scan = (Scan){0};
  }
}

// Returns whether all of the cell was Python.
static bool add_cell(Draft *draft, Buf *kinds, Span *line, const Span *end) {
  for (int headers = 0; headers < MOST_HEADERS; headers++) {
    prompt_strip(line, (size_t)(end - line));
    Span *header = next_code(line, end);
    if (header == end || !is_header(*header))
      break;
    for (; line < header; line++)
      add_python(draft, kinds, line);
    draft_pass(draft, header->data);
    magic_write_header(draft, *header);
    draft_finish(draft, span_end(*header));
    add_kinds(kinds, LINE_MASKED, 1);
    if (!magic_has_python_body(*line++))
      return false;
  }
  add_body(draft, kinds, line, end);
  return true;
}

Extent mask_ipython(Mask *self, Span source) {
  size_t count = span_count(source, '\n') + 1;
  Span *lines = calloc(count, sizeof *lines);
  if (!lines) {
    self->text.failed = true;
    return (Extent){0};
  }
  Draft draft = {.text = &self->text,
                 .copies = &self->copies,
                 .line = lines,
                 .read = source.data};
  for (size_t i = 0; i < count; i++) {
    lines[i] = span_take_line(&source);
    lines[i].size -= i + 1 < count;
  }
  draft_begin(&draft);
  bool python = add_cell(&draft, &self->kinds, lines, lines + count);
  free(lines);
  return (Extent){draft.from, draft.to, !python};
}
