#include "text/mention.h"

#include "base/utf8.h"
#include "text/python.h"

enum { MOST_LOCALS = 16 };

// The variables of the comprehensions and lambdas in `code`.
static size_t find_locals(Span code, Span locals[MOST_LOCALS]) {
  size_t count = 0;
  for (bool binding = false; code.size && count < MOST_LOCALS;) {
    Span word = python_take_word(&code);
    if (!word.size) {
      binding = binding && code.data[0] != ':';
      code = span_from(code, 1);
    } else if (python_is_keyword(word)) {
      binding = python_is_among(word, "for lambda ");
    } else if (binding) {
      locals[count++] = word;
    }
  }
  return count;
}

void mention_names(Draft *draft, Span code) {
  Span locals[MOST_LOCALS];
  size_t count = find_locals(code, locals);
  while (code.size) {
    Span rest = code;
    Span head = python_take_word(&rest);
    Span chain = python_take_chain(&code);
    if (chain.size) {
      Span next = skip_blanks(code);
      bool read =
          !starts_with_any(code, "'\"") &&
          (!starts_with_any(next, "=") || span_starts_with(next, SPAN("==")));
      for (size_t i = 0; i < count; i++)
        read = read && !span_equal(head, locals[i]);
      if (read)
        draft_use(draft, chain, ORIGIN_MENTION);
    } else if (head.size) {
      code = rest;
    } else if (starts_with_any(code, "'\"")) {
      python_take_string(&code);
    } else {
      bool attribute = code.data[0] == '.';
      code = span_from(code, utf8_offset(code, 1));
      if (attribute)
        python_take_word(&code);
    }
  }
}

// Removes a field, less its opening brace, and returns its expression.
static Span take_field(Span *rest) {
  Span code = {rest->data, 0};
  bool ended = false;
  for (size_t braces = 1, brackets = 0; rest->size;) {
    char byte = rest->data[0];
    *rest = span_from(*rest, 1);
    braces += byte == '{';
    braces -= byte == '}';
    if (!braces)
      return span_find(code, '$') ? (Span){code.data, 0} : code;
    brackets += byte == '(' || byte == '[';
    brackets -= brackets && (byte == ')' || byte == ']');
    ended = ended || (!brackets && (byte == ':' || byte == '!'));
    code.size += !ended;
  }
  return (Span){code.data, 0};
}

// A `$` between single quotes is left to the shell.
static void mention_dollars(Draft *draft, Span text) {
  for (size_t quotes = span_count(text, '\''); text.size;) {
    char byte = text.data[0];
    text = span_from(text, 1);
    quotes -= byte == '\'';
    if (byte == '$' && starts_with_any(text, "$"))
      text = span_from(text, 1);
    else if (byte == '$' && quotes % 2 == 0)
      draft_use(draft, python_take_chain(&text), ORIGIN_MENTION);
  }
}

void mention_expansions(Draft *draft, Span text) {
  for (const char *brace; (brace = span_find(text, '{'));) {
    mention_dollars(draft, span_between(text.data, brace));
    text = span_between(brace + 1, span_end(text));
    if (starts_with_any(text, "{"))
      text = span_from(text, 1);
    else
      mention_names(draft, take_field(&text));
  }
  mention_dollars(draft, text);
}

void mention_last(Draft *draft, Span text) {
  size_t start = text.size;
  while (start && (python_is_word_byte(text.data[start - 1]) ||
                   starts_with_any(span_from(text, start - 1), ".*%[]-")))
    start--;
  Span target = span_from(text, start);
  if (!span_find(target, '*'))
    draft_use(draft, python_take_chain(&target), ORIGIN_MENTION);
}
