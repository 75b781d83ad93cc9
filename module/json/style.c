#include "json/style.h"

#include <stdlib.h>

#include "json/walk.h"

const JsonStyle nbformat_style = {.newline = "\n",
                                  .indent = " ",
                                  .colon = ": ",
                                  .comma = ",",
                                  .sorted = true};

static void copy_if_it_fits(char *field, size_t size, Span text) {
  if (text.size < size) {
    memcpy(field, text.data, text.size);
    field[text.size] = '\0';
  }
}

bool json_keys_are_sorted(Span object) {
  Span previous = NO_SPAN;
  for (JsonWalk walk = json_members(object); json_next(&walk);) {
    if (previous.data && json_string_compare(previous, walk.key) > 0)
      return false;
    previous = walk.key;
  }
  return true;
}

JsonStyle json_style_of(Span root, const JsonTraits *traits) {
  JsonStyle style = nbformat_style;
  style.escapes = (JsonEscapes){.ascii_only = traits->escaped_non_ascii &&
                                              !traits->raw_non_ascii,
                                .upper_case_hex = traits->upper_case_hex};
  style.sorted = json_keys_are_sorted(root);
  JsonWalk walk = json_members(root);
  if (!json_next(&walk))
    return style;
  copy_if_it_fits(style.colon, sizeof style.colon,
                  span_between(span_end(walk.key), walk.value.data));
  Span indent = walk.lead;
  while (span_find(indent, '\n'))
    span_take_line(&indent);
  if (indent.size < walk.lead.size) {
    copy_if_it_fits(style.indent, sizeof style.indent, indent);
    if (span_find(walk.lead, '\r'))
      copy_if_it_fits(style.newline, sizeof style.newline, SPAN("\r\n"));
  } else {
    style.newline[0] = style.indent[0] = '\0';
    if (json_next(&walk))
      copy_if_it_fits(style.comma, sizeof style.comma, walk.lead);
  }
  return style;
}

void json_write_lead(Buf *out, const JsonStyle *style, size_t depth,
                     bool first) {
  if (!first)
    buf_add(out, span_of(style->comma));
  buf_add(out, span_of(style->newline));
  while (depth--)
    buf_add(out, span_of(style->indent));
}

static void write_string(Buf *out, Span string, const JsonStyle *style) {
  Buf text = {0};
  json_decode(&text, string);
  json_encode(out, buf_span(&text), style->escapes);
  buf_free_into(&text, out);
}

typedef struct {
  Span key;
  Span value;
} Item;

// Duplicate keys keep their order, so that the same one counts.
static int compare_items(const void *a, const void *b) {
  const Item *left = a;
  const Item *right = b;
  int order = json_string_compare(left->key, right->key);
  return order ? order
               : (left->key.data > right->key.data) -
                     (left->key.data < right->key.data);
}

static void write_items(Buf *out, JsonWalk walk, const JsonStyle *style,
                        size_t depth) {
  Item *items = NULL;
  size_t count = 0;
  size_t capacity = 0;
  while (json_next(&walk)) {
    Item *grown = array_reserve(items, &capacity, count + 1, sizeof *items);
    if (!grown) {
      out->failed = true;
      break;
    }
    items = grown;
    items[count++] = (Item){walk.key, walk.value};
  }
  if (count && walk.in_object && style->sorted)
    qsort(items, count, sizeof *items, compare_items);
  for (size_t i = 0; i < count; i++) {
    json_write_lead(out, style, depth + 1, i == 0);
    if (walk.in_object) {
      write_string(out, items[i].key, style);
      buf_add(out, span_of(style->colon));
    }
    json_write(out, items[i].value, style, depth + 1);
  }
  if (count)
    json_write_lead(out, style, depth, true);
  free(items);
}

void json_write(Buf *out, Span value, const JsonStyle *style, size_t depth) {
  bool is_object = json_is(value, '{');
  if (is_object || json_is(value, '[')) {
    buf_add_byte(out, is_object ? '{' : '[');
    write_items(out, is_object ? json_members(value) : json_elements(value),
                style, depth);
    buf_add_byte(out, is_object ? '}' : ']');
  } else if (json_is(value, '"')) {
    write_string(out, value, style);
  } else {
    buf_add(out, value);
  }
}
