#include "display/markup.h"

#include "base/utf8.h"

enum { DEEPEST = 256, ELEMENT_WEIGHT = 40, TEXT_PIECE = 200 };

// The first eight letters of a name, in lower case.
typedef uint64_t Name;

#define NAME(literal) name_of(SPAN(literal))

typedef struct {
  Markup markup;
  uint32_t open[DEEPEST];
  Name names[DEEPEST];
  size_t depth;
} Reader;

static inline char lower(char byte) {
  return (char)(byte >= 'A' && byte <= 'Z' ? byte + 'a' - 'A' : byte);
}

static inline Name name_of(Span text) {
  Name name = 0;
#pragma GCC unroll 8
  for (size_t i = 0; i < 8; i++)
    if (i < text.size)
      name = name << 8 | (unsigned char)lower(text.data[i]);
  return name;
}

static bool is_space(char byte) { return (unsigned char)byte <= ' '; }

static bool is_letter(char byte) {
  return lower(byte) >= 'a' && lower(byte) <= 'z';
}

static Span take_name(Span *rest) {
  size_t size = 0;
  while (size < rest->size && !is_space(rest->data[size]) &&
         rest->data[size] != '>' && rest->data[size] != '/' &&
         rest->data[size] != '=')
    size++;
  Span name = {rest->data, size};
  *rest = span_from(*rest, size);
  return name;
}

static void skip_space(Span *rest) {
  while (rest->size && is_space(*rest->data))
    *rest = span_from(*rest, 1);
}

// Removes from `rest` the value that follows an equals sign.
static Span take_value(Span *rest) {
  skip_space(rest);
  const char *end = NULL;
  if (rest->size && (*rest->data == '"' || *rest->data == '\''))
    end = span_find(span_from(*rest, 1), *rest->data);
  if (!end)
    return take_name(rest);
  Span value = span_between(rest->data + 1, end);
  *rest = span_between(end + 1, span_end(*rest));
  return value;
}

// Removes the rest of a tag, and returns the value of its attribute `wanted`.
static Span take_attributes(Span *rest, Name wanted) {
  Span found = NO_SPAN;
  Name name = 0;
  while (rest->size) {
    char byte = *rest->data;
    if (byte != '>' && byte != '=' && byte != '/' && !is_space(byte)) {
      name = name_of(take_name(rest));
      continue;
    }
    *rest = span_from(*rest, 1);
    if (byte == '>')
      break;
    Span value = byte == '=' ? take_value(rest) : NO_SPAN;
    if (value.data && name == wanted && !found.data)
      found = value;
  }
  return found;
}

Span markup_name(const Markup *self, const MarkupNode *node) {
  Span rest = span_from(self->text, node->start + 1);
  return take_name(&rest);
}

Span markup_attribute(const Markup *self, const MarkupNode *node, Span name) {
  Span tag = {self->text.data + node->start, node->inside - node->start};
  return take_attributes(&tag, name_of(name));
}

static uint32_t offset_of(const Reader *self, const char *at) {
  return (uint32_t)(at - self->markup.text.data);
}

static bool open_node(Reader *self, MarkupNode node, Name name) {
  Markup *markup = &self->markup;
  if (markup->size == markup->capacity) {
    MarkupNode *nodes = array_reserve(markup->nodes, &markup->capacity,
                                      markup->size + 1, sizeof *nodes);
    markup->failed |= !nodes;
    if (!nodes)
      return false;
    markup->nodes = nodes;
  }
  self->names[self->depth] = name;
  self->open[self->depth++] = (uint32_t)markup->size;
  markup->nodes[markup->size++] = node;
  return true;
}

static void close_node(Reader *self, const char *end, bool closed) {
  MarkupNode *node = &self->markup.nodes[self->open[--self->depth]];
  node->end = offset_of(self, end);
  node->after = (uint32_t)self->markup.size;
  node->closed = closed;
  if (node->kind == MARKUP_TABLE)
    node->rows = 0;
  if (node->kind == MARKUP_ROW)
    node->rows = 1;
  if (!self->depth)
    return;
  MarkupNode *parent = &self->markup.nodes[self->open[self->depth - 1]];
  parent->weight += node->weight < UINT32_MAX - parent->weight
                        ? node->weight
                        : UINT32_MAX - parent->weight;
  parent->rows += node->rows;
  if (parent->kind == MARKUP_ROW && node->reach > parent->reach)
    parent->reach = node->reach;
}

static void add_leaf(Reader *self, MarkupKind kind, Span text) {
  uint32_t start = offset_of(self, text.data);
  MarkupNode node = {.start = start,
                     .inside = start,
                     .kind = (uint8_t)kind,
                     .weight = kind == MARKUP_TEXT ? (uint32_t)text.size : 0};
  if (open_node(self, node, 0))
    close_node(self, span_end(text), true);
}

// The size of the first piece of `text`: up to a newline, or else a space.
static size_t piece_size(Span text) {
  if (text.size <= 2 * (size_t)TEXT_PIECE)
    return text.size;
  Span later = {text.data + TEXT_PIECE, TEXT_PIECE};
  const char *end = span_find(later, '\n');
  end = end ? end : span_find(later, ' ');
  end = end ? end : span_find(later, ';');
  if (end)
    return (size_t)(end + 1 - text.data);
  size_t size = TEXT_PIECE;
  while (size < text.size && utf8_is_continuation(text.data[size]))
    size++;
  return size;
}

static void add_text(Reader *self, Span text) {
  Span words = text;
  skip_space(&words);
  // White space between rows or cells is as well left in its neighbours.
  if (!words.size && text.size < TEXT_PIECE)
    return;
  for (size_t size; text.size; text = span_from(text, size)) {
    size = piece_size(text);
    add_leaf(self, MARKUP_TEXT, (Span){text.data, size});
  }
}

static bool is_cell(Name name) {
  return name == NAME("td") || name == NAME("th");
}

static bool is_section(Name name) {
  return name == NAME("tbody") || name == NAME("thead") ||
         name == NAME("tfoot");
}

static bool is_term(Name name) {
  return name == NAME("dt") || name == NAME("dd");
}

static bool is_void(Name name) {
  return name == NAME("br") || name == NAME("hr") || name == NAME("img") ||
         name == NAME("input") || name == NAME("col") || name == NAME("link") ||
         name == NAME("meta") || name == NAME("wbr") || name == NAME("area") ||
         name == NAME("source") || name == NAME("track") ||
         name == NAME("embed") || name == NAME("base") || name == NAME("param");
}

// Whether the tag `name` ends the element `open`, which has no closing tag.
static bool ends(Name name, Name open) {
  if (is_section(name) || name == NAME("tr"))
    return is_cell(open) || open == NAME("tr") ||
           (is_section(name) && is_section(open));
  return (is_cell(name) && is_cell(open)) || (is_term(name) && is_term(open)) ||
         (name == open &&
          (name == NAME("li") || name == NAME("p") || name == NAME("option")));
}

static MarkupKind kind_of(Name name) {
  if (name == NAME("tr"))
    return MARKUP_ROW;
  if (name == NAME("table"))
    return MARKUP_TABLE;
  if (name == NAME("tbody"))
    return MARKUP_ROWS;
  if (name == NAME("style"))
    return MARKUP_STYLE;
  if (name == NAME("script"))
    return MARKUP_SCRIPT;
  return is_section(name) || name == NAME("svg") || name == NAME("math") ||
                 name == NAME("select") || name == NAME("colgroup") ||
                 name == NAME("head") || name == NAME("textarea")
             ? MARKUP_WHOLE
             : MARKUP_OTHER;
}

// Removes from `rest` all before the closing tag `name`.
static void skip_raw(Span *rest, Name name) {
  for (const char *at; (at = span_find(*rest, '<'));) {
    *rest = span_between(at, span_end(*rest));
    if (span_starts_with(*rest, SPAN("</"))) {
      Span tag = span_from(*rest, 2);
      tag.size = tag.size < 8 ? tag.size : 8;
      if (name_of(take_name(&tag)) == name)
        return;
    }
    *rest = span_from(*rest, 1);
  }
  *rest = span_from(*rest, rest->size);
}

static uint16_t reach_of(Span value) {
  size_t reach = 0;
  skip_space(&value);
  for (size_t i = 0; i < value.size && value.data[i] >= '0' &&
                     value.data[i] <= '9' && reach < UINT16_MAX;
       i++)
    reach = reach * 10 + (size_t)(value.data[i] - '0');
  return reach < UINT16_MAX ? (uint16_t)reach : UINT16_MAX;
}

static void read_opening(Reader *self, Span *rest) {
  const char *start = rest->data;
  *rest = span_from(*rest, 1);
  Name name = name_of(take_name(rest));
  Span rowspan = take_attributes(rest, NAME("rowspan"));
  while (self->depth > 1 && ends(name, self->names[self->depth - 1]))
    close_node(self, start, false);
  MarkupNode node = {.start = offset_of(self, start),
                     .inside = offset_of(self, rest->data),
                     .weight = ELEMENT_WEIGHT,
                     .reach = reach_of(rowspan),
                     .kind = (uint8_t)kind_of(name)};
  if (!open_node(self, node, name))
    return;
  if (is_void(name) || self->depth == DEEPEST ||
      span_ends_with(span_between(start, rest->data), SPAN("/>")))
    close_node(self, rest->data, true);
  else if (node.kind == MARKUP_STYLE || node.kind == MARKUP_SCRIPT)
    skip_raw(rest, name);
}

static void read_closing(Reader *self, Span *rest) {
  const char *start = rest->data;
  *rest = span_from(*rest, 2);
  Name name = name_of(take_name(rest));
  take_attributes(rest, 0);
  size_t depth = self->depth - 1;
  while (depth && self->names[depth] != name &&
         self->names[depth] != NAME("table"))
    depth--;
  if (!depth || self->names[depth] != name)
    return;
  while (self->depth > depth + 1)
    close_node(self, start, false);
  close_node(self, rest->data, true);
}

static void read_comment(Reader *self, Span *rest) {
  const char *start = rest->data;
  bool is_long = span_starts_with(*rest, SPAN("<!--"));
  for (bool ended = false; !ended && rest->size;) {
    const char *end = span_find(*rest, '>');
    *rest = span_between(end ? end + 1 : span_end(*rest), span_end(*rest));
    ended = !is_long ||
            span_ends_with(span_between(start, rest->data), SPAN("-->"));
  }
  add_leaf(self, MARKUP_BLANK, span_between(start, rest->data));
}

static bool starts_tag(Span rest) {
  return rest.size > 1 && rest.data[0] == '<' &&
         (is_letter(rest.data[1]) || rest.data[1] == '/' ||
          rest.data[1] == '!' || rest.data[1] == '?');
}

static void read_text(Reader *self, Span *rest) {
  const char *start = rest->data;
  do {
    const char *next = span_find(span_from(*rest, 1), '<');
    *rest = span_between(next ? next : span_end(*rest), span_end(*rest));
  } while (rest->size && !starts_tag(*rest));
  add_text(self, span_between(start, rest->data));
}

Markup markup_read(Span text) {
  Reader self = {.markup.text = text};
  open_node(&self, (MarkupNode){.kind = MARKUP_OTHER}, 0);
  for (Span rest = text; rest.size && !self.markup.failed;) {
    if (!starts_tag(rest))
      read_text(&self, &rest);
    else if (is_letter(rest.data[1]))
      read_opening(&self, &rest);
    else if (rest.data[1] == '/')
      read_closing(&self, &rest);
    else
      read_comment(&self, &rest);
  }
  while (self.depth)
    close_node(&self, span_end(text), false);
  return self.markup;
}
