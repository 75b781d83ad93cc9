#include "text/prompt.h"

#include "text/python.h"

static void dedent(Span *lines, size_t count) {
  for (; count && !skip_blanks(*lines).size; count--)
    lines++;
  if (!count)
    return;
  Span margin = span_between(lines->data, skip_blanks(*lines).data);
  for (size_t i = 1; margin.size && i < count; i++)
    while (skip_blanks(lines[i]).size && !span_starts_with(lines[i], margin))
      margin.size--;
  for (size_t i = 0; margin.size && i < count; i++)
    if (span_starts_with(lines[i], margin))
      lines[i] = span_from(lines[i], margin.size);
}

static bool take(Span *rest, Span prefix) {
  bool found = span_starts_with(*rest, prefix);
  if (found)
    *rest = span_from(*rest, prefix.size);
  return found;
}

static bool take_classic(Span *line, Span prompt) {
  Span rest = skip_blanks(*line);
  if (!take(&rest, prompt))
    return false;
  *line = span_from(rest, starts_with_any(rest, " \t"));
  return true;
}

// The examples in a string that was begun without a prompt are its text.
static void strip_classic(Span *lines, size_t count) {
  size_t first = 0;
  while (first < count &&
         !span_starts_with(skip_blanks(lines[first]), SPAN(">>>")))
    first++;
  if (first == count)
    return;
  Scan scan = {0};
  bool prompted = false;
  bool found = false;
  for (size_t i = 0; i < count; i++) {
    if (!scan.quote.size || prompted) {
      bool begins = take_classic(&lines[i], SPAN(">>>"));
      found = found || begins;
      prompted = begins || (found && take_classic(&lines[i], SPAN("..."))) ||
                 scan.quote.size;
    }
    Span rest = lines[i];
    python_follow(&scan, &rest);
  }
  if (found)
    dedent(lines, count);
}

static Span without_numbered(Span line) {
  Span rest = skip_blanks(line);
  if (take(&rest, SPAN("..."))) {
    rest = skip_any(rest, ".");
    return take(&rest, SPAN(":")) ? span_from(rest, starts_with_any(rest, " "))
                                  : line;
  }
  rest = line;
  if (!take(&rest, SPAN("[nav] ")) && !take(&rest, SPAN("[ins] ")))
    take(&rest, SPAN(" "));
  if (!take(&rest, SPAN("In [")) || !starts_with_any(rest, "0123456789"))
    return line;
  rest = skip_any(rest, "0123456789");
  return take(&rest, SPAN("]: ")) ? rest : line;
}

void prompt_strip(Span *lines, size_t count) {
  for (; count && !skip_blanks(*lines).size; count--)
    lines++;
  dedent(lines, count);
  strip_classic(lines, count);
  bool numbered = false;
  for (size_t i = 0; i < count && i < 2; i++)
    numbered = numbered || without_numbered(lines[i]).size < lines[i].size;
  for (size_t i = 0; numbered && i < count; i++)
    lines[i] = without_numbered(lines[i]);
}
