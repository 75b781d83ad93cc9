#include "text/mask.h"

#include "base/utf8.h"

// A magic becomes the name `_`: a statement, so that an indented one leaves no
// block empty, and a value of unknown type.  Reports on its line are dropped.

// What the lines so far have left open.
typedef struct {
  size_t brackets;
  Span quote; // Empty outside a string.
  bool continued;
} State;

static bool is_word_byte(char byte) {
  return (byte >= 'a' && byte <= 'z') || (byte >= 'A' && byte <= 'Z') ||
         (byte >= '0' && byte <= '9') || byte == '_' || (byte & 0x80);
}

static bool starts_with_any(Span text, Span bytes) {
  return text.size && span_find(bytes, text.data[0]);
}

static Span skip(Span text, Span bytes) {
  while (starts_with_any(text, bytes))
    text = span_from(text, 1);
  return text;
}

static Span take_word(Span *rest) {
  size_t size = 0;
  while (size < rest->size && is_word_byte(rest->data[size]))
    size++;
  Span word = {rest->data, size};
  *rest = skip(span_from(*rest, size), SPAN(" \t"));
  return word;
}

// `words` has a space after each.
static bool is_among(Span word, const char *words) {
  for (const char *end; (end = strchr(words, ' ')); words = end + 1)
    if (span_equal(word, span_between(words, end)))
      return true;
  return false;
}

static bool runs_python(Span magic) {
  return is_among(magic, "time timeit capture prun debug ");
}

bool mask_is_python(Span source) {
  source = skip(source, SPAN(" \t\n"));
  if (!span_starts_with(source, SPAN("%%")))
    return true;
  source = span_from(source, 2);
  return runs_python(take_word(&source));
}

// IPython takes `pip install x`, alone in a cell, for a magic.
static bool is_automagic(Span source) {
  source = skip(source, SPAN(" \t\n"));
  Span line = span_take_line(&source);
  return !skip(source, SPAN(" \t\n")).size &&
         is_among(take_word(&line),
                  "cat cd conda cp env history ls load load_ext matplotlib "
                  "mkdir mv pip pwd rm run time timeit who whos ") &&
         !starts_with_any(line, SPAN("=([,:+*")) &&
         !(line.size > 1 && line.data[0] == '.' && is_word_byte(line.data[1]));
}

// Passes one token of `rest` that is inside a string.
static void pass_in_string(State *self, Span *rest) {
  size_t size = rest->data[0] == '\\' && rest->size > 1 ? 2 : 1;
  if (span_starts_with(*rest, self->quote)) {
    size = self->quote.size;
    self->quote.size = 0;
  }
  *rest = span_from(*rest, size);
}

static bool is_magic_value(Span text) {
  return span_starts_with(text, SPAN("!")) ||
         (text.size > 1 && text.data[0] == '%' && is_word_byte(text.data[1]));
}

// Follows a line of Python.  Returns where a magic starts that is assigned, as
// in `x = !ls`; `line.data` if the line asks for help, as `x?` does; or null.
static const char *follow(State *self, Span line) {
  bool fresh = !self->brackets && !self->quote.size && !self->continued;
  Span rest = line;
  while (rest.size && (self->quote.size || rest.data[0] != '#')) {
    if (self->quote.size) {
      pass_in_string(self, &rest);
      continue;
    }
    char byte = rest.data[0];
    size_t size = 1;
    if (byte == '"' || byte == '\'') {
      size =
          rest.size > 2 && rest.data[1] == byte && rest.data[2] == byte ? 3 : 1;
      self->quote = (Span){rest.data, size};
    } else if (span_find(SPAN("([{"), byte)) {
      self->brackets++;
    } else if (span_find(SPAN(")]}"), byte) && self->brackets) {
      self->brackets--;
    }
    rest = span_from(rest, size);
    if (byte == '=' && !self->brackets && is_magic_value(skip(rest, SPAN(" "))))
      return skip(rest, SPAN(" ")).data;
    if (byte == '?' && fresh && !self->brackets &&
        !skip(rest, SPAN("? \t")).size)
      return line.data;
  }
  self->continued = !rest.size && span_ends_with(line, SPAN("\\"));
  if (self->quote.size == 1 && !self->continued)
    self->quote.size = 0;
  return NULL;
}

static void add_spaces(Buf *out, Span text) {
  for (size_t i = utf8_length(text); i > 0; i--)
    buf_add_byte(out, ' ');
}

// The simple statement that `%time x = f()` runs, or an absent span.
static Span timed_statement(Span magic) {
  if (!span_starts_with(magic, SPAN("%")) || span_ends_with(magic, SPAN("\\")))
    return NO_SPAN;
  Span rest = span_from(magic, 1);
  if (!runs_python(take_word(&rest)))
    return NO_SPAN;
  Span statement = rest;
  Span first = take_word(&rest);
  State state = {0};
  if (!first.size ||
      is_among(first, "for while if with def class try async ") ||
      follow(&state, statement) || state.brackets || state.quote.size)
    return NO_SPAN;
  return statement;
}

static void add_masked(Buf *out, Span magic) {
  Span statement = timed_statement(magic);
  if (span_starts_with(magic, SPAN("%%"))) {
    add_spaces(out, magic);
  } else if (statement.data) {
    buf_add(out, SPAN("_;"));
    add_spaces(out, span_between(magic.data + 2, statement.data));
    buf_add(out, statement);
  } else {
    buf_add_byte(out, '_');
    add_spaces(out, span_from(magic, utf8_offset(magic, 1)));
  }
}

void mask_ipython(Buf *out, Buf *kinds, Span source) {
  State state = {0};
  bool automagic = is_automagic(source);
  bool in_magic = false;
  for (bool more = true; more;) {
    Span line = span_take_line(&source);
    more = span_ends_with(line, SPAN("\n"));
    line.size -= more;
    Span code = skip(line, SPAN(" \t"));
    bool fresh = !state.brackets && !state.quote.size && !state.continued;
    const char *magic = line.data;
    if (in_magic) {
      add_spaces(out, line);
    } else {
      bool escaped =
          starts_with_any(code, SPAN("%!?")) || (automagic && code.size);
      magic = fresh && escaped ? code.data : follow(&state, code);
      buf_add(out, magic ? span_between(line.data, magic) : line);
      if (magic) {
        add_masked(out, span_between(magic, span_end(line)));
        state = (State){0};
      }
    }
    in_magic = magic && span_ends_with(line, SPAN("\\"));
    buf_add_byte(kinds, magic ? LINE_MASKED : LINE_CODE);
    if (more)
      buf_add_byte(out, '\n');
  }
}
