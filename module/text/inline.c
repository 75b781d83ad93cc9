#include "text/reader.h"

bool reader_sees(const Reader *self, const char *at, Span word) {
  if ((size_t)(self->end - at) < word.size)
    return false;
  for (size_t i = 0; i < word.size; i++)
    if ((is_letter(at[i]) ? at[i] | 0x20 : at[i]) != word.data[i])
      return false;
  return true;
}

// The end of the first lower-case `word` between `at` and `end`, or null.
static const char *find(const Reader *self, const char *at, const char *end,
                        Span word) {
  for (; (at = span_find(span_between(at, end), word.data[0])); at++)
    if (reader_sees(self, at, word))
      return at + word.size;
  return NULL;
}

// Where a search from `at` for the other end of some markup gives up.  Each
// that fails has read up to there, so after many it gives up at once.
static const char *limit_from(Reader *self, const char *at) {
  if (at >= self->limit) {
    const char *eol = end_of_line(at, self->end);
    while (eol < self->end) {
      const char *next = pass_blanks(eol + 1, self->end);
      if (next == self->end || *next == '\n' ||
          reader_sees(self, next, SPAN("```")) ||
          reader_sees(self, next, SPAN("~~~")))
        break;
      eol = end_of_line(next, self->end);
    }
    self->limit = eol;
    self->failures = 0;
  }
  return self->failures < 20 ? self->limit : at;
}

// Passes the markup from `start` to `end`.  If `end` is null, there is none,
// and reading goes on at `next`.
static const char *pass(Reader *self, const char *start, const char *end,
                        const char *next) {
  self->failures += !end;
  if (end) {
    reader_hold(self, start, end);
    self->code = end;
  }
  return end ? end : next;
}

static const char *read_code(Reader *self, const char *start) {
  const char *from = pass_run(start, self->end, '`');
  const char *limit = limit_from(self, start);
  for (const char *at = from;
       at < limit && (at = span_find(span_between(at, limit), '`'));) {
    const char *run = at;
    at = pass_run(at, limit, '`');
    if (at - run == from - start)
      return pass(self, start, at, from);
  }
  return pass(self, start, NULL, from);
}

static bool may_define(const Reader *self, Span formula) {
  static const char *const words[] = {"\\new",     "\\renew",  "\\provide",
                                      "\\def",     "\\gdef",   "\\let",
                                      "\\declare", "\\require"};
  for (size_t i = 0; i < sizeof words / sizeof *words; i++)
    if (find(self, formula.data, span_end(formula), span_of(words[i])))
      return true;
  return false;
}

static bool are_prices(const Reader *self, const char *start, const char *end) {
  if (end == self->end || !is_digit(*end) || !is_digit(start[1]))
    return false;
  for (; start < end; start++)
    if (*start && strchr("\\^_{=", *start))
      return false;
  return true;
}

// The formula at `start` ends at the first `closer` after `from` that is
// outside braces, and then with `name`.
static const char *read_formula(Reader *self, const char *start,
                                const char *from, Span closer, Span name) {
  const char *limit = limit_from(self, start);
  size_t depth = 0;
  for (const char *at = from; at < limit; at++) {
    Span rest = span_between(at, limit);
    if (!depth && *at == closer.data[0] && span_starts_with(rest, closer) &&
        span_starts_with(span_from(rest, closer.size), name)) {
      Span formula = span_between(start, at + closer.size + name.size);
      if (closer.size == 1 && are_prices(self, start, span_end(formula)))
        return span_end(formula);
      if (self->shown && may_define(self, formula))
        reader_define(self, (Definition){formula, true, 0});
      self->formula = span_end(formula);
      return pass(self, start, span_end(formula), from);
    }
    if (*at == '\\' && rest.size > 1)
      at++;
    else if (*at == '{')
      depth++;
    else if (*at == '}' && depth)
      depth--;
  }
  return pass(self, start, NULL, from);
}

static const char *read_escape(Reader *self, const char *start,
                               const char *eol) {
  Span rest = span_between(start, eol);
  if (span_starts_with(rest, SPAN("\\\\(")))
    return read_formula(self, start, start + 3, SPAN("\\\\)"), SPAN(""));
  if (span_starts_with(rest, SPAN("\\\\[")))
    return read_formula(self, start, start + 3, SPAN("\\\\]"), SPAN(""));
  if (span_starts_with(rest, SPAN("\\\\$")))
    return start + 3;
  if (span_starts_with(rest, SPAN("\\begin{"))) {
    const char *brace =
        span_find((Span){start, rest.size < 50 ? rest.size : 50}, '}');
    if (brace)
      return read_formula(self, start, brace + 1, SPAN("\\end"),
                          span_between(start + 6, brace + 1));
  }
  // In a block of HTML, one backslash makes a delimiter.
  if (self->open.element && span_starts_with(rest, SPAN("\\[")))
    return read_formula(self, start, start + 2, SPAN("\\]"), SPAN(""));
  if (self->open.element && span_starts_with(rest, SPAN("\\(")))
    return read_formula(self, start, start + 2, SPAN("\\)"), SPAN(""));
  return start + (rest.size > 1 ? 2 : 1);
}

static void push_opener(Reader *self, Opener opener) {
  if (self->opener_count == DEEPEST)
    memmove(self->openers, self->openers + 1,
            --self->opener_count * sizeof opener);
  self->openers[self->opener_count++] = opener;
}

// 0 for a space, 1 for punctuation, and 2 for the rest.
static int flank(char byte) {
  if (is_blank(byte) || byte == '\n')
    return 0;
  return is_letter(byte) || is_digit(byte) || (byte & 0x80) ? 2 : 1;
}

static const char *read_emphasis(Reader *self, const char *start) {
  char mark = *start;
  const char *end = pass_run(start, self->end, mark);
  size_t length = (size_t)(end - start);
  int before = start > self->passages->source.data ? flank(start[-1]) : 0;
  int after = end < self->end ? flank(*end) : 0;
  if (mark == '_' ? before + after == 4 : mark == '~' && length != 2)
    return end;
  bool opens = after && after >= before;
  bool closes = before && before >= after;
  for (size_t i = self->opener_count; closes && length && i--;) {
    Opener *opener = &self->openers[i];
    if (*opener->at != mark || ((opens || opener->closes) && length % 3 &&
                                (length + opener->length) % 3 == 0))
      continue;
    size_t count = length < opener->length ? length : opener->length;
    reader_hold(self, opener->at, end);
    length -= count;
    opener->length -= count;
    self->opener_count = i + (opener->length > 0);
  }
  if (opens && length)
    push_opener(self, (Opener){start, length, closes});
  return end;
}

static const char *read_link(Reader *self, const char *close) {
  const char *next = close + 1;
  size_t i = self->opener_count;
  while (i && *self->openers[i - 1].at != '[')
    i--;
  if (!i)
    return next;
  reader_hold(self, self->openers[i - 1].at, next);
  memmove(&self->openers[i - 1], &self->openers[i],
          (self->opener_count-- - i) * sizeof(Opener));
  if (next == self->end || *next != '(')
    return next;
  return pass(self, close, find(self, next, limit_from(self, next), SPAN(")")),
              next);
}

// `names` has a space on each side of each.
static bool is_among(Span name, const char *names) {
  char word[16] = " ";
  if (!name.size || name.size > sizeof word - 3)
    return false;
  for (size_t i = 0; i < name.size; i++)
    word[i + 1] = (char)(name.data[i] | 0x20);
  word[name.size + 1] = ' ';
  return strstr(names, word) != NULL;
}

static bool same_name(Span a, Span b) {
  size_t i = 0;
  while (i < a.size && i < b.size && (a.data[i] | 0x20) == (b.data[i] | 0x20))
    i++;
  return i == a.size && i == b.size;
}

static void close_element(Reader *self, const char *end) {
  Nest element = nest_at(self->passages, self->open.element);
  // These show according to all that they hold.
  if (is_among(element.name,
               self->shown ? " details ol sub summary sup " : " summary "))
    reader_hold(self, element.tag.data, end);
  self->open.element = element.outer;
}

void reader_close_all(Reader *self) {
  while (self->open.element)
    close_element(self, self->end);
}

// The end of the comment or whole element with number `kind`, or null.
static const char *find_whole_end(Reader *self, const char *at, size_t kind) {
  static const char *const ends[] = {"-->", "</table", "</svg", "</script",
                                     "</style"};
  const char *from = at;
  for (size_t depth = 1; depth && at; depth--, from = at) {
    at = self->missing >> kind & 1
             ? NULL
             : find(self, at, self->end, span_of(ends[kind]));
    while (at && kind == 1 && (from = find(self, from, at, SPAN("<table"))))
      depth++;
  }
  self->missing |= (unsigned)!at << kind;
  return at;
}

static const char *take_whole(Reader *self, const char *start, const char *from,
                              size_t kind) {
  const char *end = find_whole_end(self, from, kind);
  if (!end)
    return from;
  reader_hold(self, start, end);
  return self->taken = end;
}

// The end of the tag whose attributes start at `at`, or null.
static const char *pass_attributes(Reader *self, const char *at) {
  const char *limit = limit_from(self, at);
  for (; at < limit && *at != '<'; at++) {
    if (*at == '>')
      return at + 1;
    const char *value = *at == '=' ? pass_blanks(at + 1, limit) : limit;
    if (value < limit && (*value == '"' || *value == '\'')) {
      const char *close = span_find(span_between(value + 1, limit), *value);
      at = close ? close : value;
    }
  }
  return NULL;
}

static void follow_element(Reader *self, Span tag, Span name) {
  size_t *top = &self->open.element;
  Nest inner = nest_at(self->passages, *top);
  if (tag.data[1] == '/') {
    Nest element = inner;
    while (element.depth && !same_name(element.name, name))
      element = nest_at(self->passages, element.outer);
    while (element.depth && *top != element.outer)
      close_element(self, span_end(tag));
  } else if (!span_ends_with(tag, SPAN("/>")) && inner.depth <= DEEPEST &&
             is_among(name,
                      " a abbr article aside b big blockquote center cite code "
                      "dd del details dfn div dl dt em figcaption figure font "
                      "footer h1 h2 h3 h4 h5 h6 header i ins kbd label li mark "
                      "nav ol p picture pre s samp section small span strike "
                      "strong sub summary sup tt u ul var ")) {
    if (same_name(inner.name, name) && is_among(name, " a li p "))
      close_element(self, span_end(tag));
    self->open.folds += same_name(name, SPAN("details"));
    reader_push(self, top, (Nest){.tag = tag, .name = name});
  }
}

static const char *read_tag(Reader *self, const char *start) {
  static const char *const wholes[] = {"table", "svg", "script", "style"};
  if (reader_sees(self, start, SPAN("<!--")))
    return take_whole(self, start, start + 2, 0);
  bool closing = reader_sees(self, start, SPAN("</"));
  const char *first = start + 1 + closing;
  const char *at = first;
  while (at < self->end && (is_letter(*at) || (at > first && is_digit(*at))))
    at++;
  Span name = span_between(first, at);
  if (!name.size || at == self->end || !strchr(" \t\n/>", *at))
    return at;
  const char *end = pass_attributes(self, at);
  if (!end)
    return at;
  pass(self, start, end, at);
  for (size_t i = 0; !closing && i < sizeof wholes / sizeof *wholes; i++)
    if (same_name(name, span_of(wholes[i])))
      return take_whole(self, start, end, i + 1);
  follow_element(self, span_between(start, end), name);
  return end;
}

static const char *read_markup(Reader *self, const char *at, const char *eol) {
  switch (*at) {
  case '`':
    return read_code(self, at);
  case '$': {
    Span mark = {at, at + 1 < eol && at[1] == '$' ? 2 : 1};
    return read_formula(self, at, span_end(mark), mark, SPAN(""));
  }
  case '\\':
    return read_escape(self, at, eol);
  case '[':
    push_opener(self, (Opener){.at = at});
    return at + 1;
  case ']':
    return read_link(self, at);
  case '<':
    return read_tag(self, at);
  default:
    return read_emphasis(self, at);
  }
}

const char *reader_inline(Reader *self, const char *at, const char *eol) {
  static const bool is_markup[256] = {
      ['`'] = true, ['$'] = true, ['\\'] = true, ['['] = true, [']'] = true,
      ['<'] = true, ['*'] = true, ['_'] = true,  ['~'] = true};
  at = at > self->taken ? at : self->taken;
  at = at > self->code ? at : self->code;
  while (at < eol) {
    if (!is_markup[(unsigned char)*at]) {
      at++;
      continue;
    }
    at = read_markup(self, at, eol);
    if (at > eol && at == self->formula)
      eol = end_of_line(at, self->end);
  }
  return eol;
}
