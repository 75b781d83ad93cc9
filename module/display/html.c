// Leaving out the middle of large HTML.
#include <stdlib.h>

#include "display/abridge.h"
#include "display/markup.h"

enum {
  SHORT_HTML = 16 << 10,
  LINE_WEIGHT = 200, // What is taken to fill a line.
  SLICE_WEIGHT = 16000,
};

// An id that was left out, and the number of the slice that has it.
typedef struct {
  uint32_t node;
  uint32_t slice;
  uint64_t hash;
} Owner;

typedef struct {
  Markup markup;
  size_t keep;
  bool all;
  bool styled; // It has so many rules of style that they are to be parted.
  bool changed;
  Buf out;
  size_t done; // How much of the text has been copied or left out.
  Parts slices;
  Owner *owners; // A hash table, with room for twice the nodes.
  size_t owner_count;
} Cutter;

static const MarkupNode *node_at(const Cutter *self, size_t index) {
  return &self->markup.nodes[index];
}

static Span between(const Cutter *self, size_t start, size_t end) {
  return (Span){self->markup.text.data + start, end - start};
}

static void copy_to(Cutter *self, size_t end) {
  buf_add(&self->out, between(self, self->done, end));
  self->done = end;
}

// Rules of style.

// The entry for `id`, in which `node` is 0 if there is none.
static Owner *find_owner(const Cutter *self, Span id) {
  uint64_t hash = 0xCBF29CE484222325;
  for (size_t i = 0; i < id.size; i++)
    hash = (hash ^ (unsigned char)id.data[i]) * 0x100000001B3;
  size_t at = (size_t)(hash % self->owner_count);
  while (self->owners[at].node && self->owners[at].hash != hash)
    at = (at + 1) % self->owner_count;
  self->owners[at].hash = hash;
  return &self->owners[at];
}

// Notes that the node `index` is in the part `slice`.  A repeated id is in
// none.
static void note_owner(Cutter *self, size_t index, size_t slice) {
  Span id = markup_attribute(&self->markup, node_at(self, index), SPAN("id"));
  if (id.size) {
    Owner *owner = find_owner(self, id);
    owner->slice = owner->node ? 0 : (uint32_t)slice;
    owner->node = (uint32_t)index;
  }
}

// The number of the only slice to which `selector` can apply, or else 0.
static size_t slice_of(const Cutter *self, Span selector) {
  while (selector.size && (unsigned char)*selector.data <= ' ')
    selector = span_from(selector, 1);
  while (selector.size && (unsigned char)span_end(selector)[-1] <= ' ')
    selector.size--;
  return span_starts_with(selector, SPAN("#"))
             ? find_owner(self, span_from(selector, 1))->slice
             : 0;
}

// Gives each selector in `selectors` with the `block` to its slice, or to
// `out`.
static void part_rule(Cutter *self, Span selectors, Span block, Buf *rules) {
  bool kept = false;
  while (selectors.size) {
    const char *comma = span_find(selectors, ',');
    Span one = comma ? span_between(selectors.data, comma) : selectors;
    selectors = span_from(selectors, one.size + (comma != NULL));
    size_t slice = slice_of(self, one);
    if (!slice) {
      buf_add(&rules[0], kept ? SPAN(",") : SPAN(""));
      buf_add(&rules[0], one);
      kept = true;
    } else if (self->all) {
      buf_add(&rules[slice], one);
      buf_add(&rules[slice], block);
    }
  }
  if (kept)
    buf_add(&rules[0], block);
}

// Parts the rules of `css` up to the first that is more than a plain one.
static void part_rules(Cutter *self, Span css, Buf *rules) {
  for (const char *open, *close; (close = span_find(css, '}'));) {
    Span rule = span_between(css.data, close + 1);
    if (span_count(rule, '{') != 1 || span_find(rule, '@'))
      break;
    open = span_find(rule, '{');
    Span selectors = span_between(css.data, open);
    if (span_find(selectors, '(') || span_find(selectors, '['))
      buf_add(&rules[0], rule);
    else
      part_rule(self, selectors, span_between(open, close + 1), rules);
    css = span_from(css, rule.size);
  }
  buf_add(&rules[0], css);
}

static void add_style(Buf *out, Buf *css) {
  if (css->size) {
    buf_add(out, SPAN("<style>"));
    buf_add(out, buf_span(css));
    buf_add(out, SPAN("</style>"));
  }
  buf_free_into(css, out);
}

// The text between the tags of the style sheet `node`.
static Span css_of(const Cutter *self, const MarkupNode *node) {
  Span css = between(self, node->inside, node->end);
  while (node->closed && css.size && css.data[--css.size] != '<') {
  }
  return css;
}

// Puts all the style sheets in `out`, and those for a slice in that.
static void add_styles(Cutter *self, Buf *out) {
  Buf *rules = calloc(self->slices.size + 1, sizeof *rules);
  out->failed |= !rules;
  for (size_t i = 0; rules && i < self->markup.size; i++)
    if (node_at(self, i)->kind == MARKUP_WHOLE) {
      i = node_at(self, i)->after - 1;
    } else if (node_at(self, i)->kind == MARKUP_STYLE) {
      Span css = css_of(self, node_at(self, i));
      if (self->styled)
        part_rules(self, css, rules);
      else
        buf_add(&rules[0], css);
      buf_add_byte(&rules[0], '\n');
    }
  for (size_t i = 0; rules && i <= self->slices.size; i++)
    add_style(i ? &self->slices.items[i - 1] : out, &rules[i]);
  free(rules);
}

// Gaps.

static void add_attribute(Buf *out, Span name, size_t value) {
  buf_add(out, name);
  buf_add_number(out, (long long)value);
}

// Leaves out the siblings from `first` to `last`, which is kept.
static void leave_out(Cutter *self, size_t first, size_t last, bool rows) {
  copy_to(self, node_at(self, first)->start);
  size_t from = self->slices.size + 1;
  size_t count = 0;
  size_t weight = 0;
  bool scripted = false;
  for (size_t i = first; i < last;) {
    const MarkupNode *node = node_at(self, i);
    count += rows ? node->rows : node->kind >= MARKUP_WHOLE;
    weight += node->weight;
    for (; i < node->after; i++) {
      scripted |= node_at(self, i)->kind == MARKUP_SCRIPT;
      if (self->styled)
        note_owner(self, i, self->slices.size + 1);
    }
    if (weight >= SLICE_WEIGHT || i == last) {
      Buf slice = {0};
      if (self->all)
        buf_add(&slice, between(self, self->done, node_at(self, i)->start));
      parts_take(&self->slices, &slice);
      self->done = node_at(self, i)->start;
      weight = 0;
    }
  }
  Buf *out = &self->out;
  buf_add(out, scripted ? SPAN("<script></script>") : SPAN(""));
  buf_add(out, rows ? SPAN("<tr") : SPAN("<ipynb-gap"));
  add_attribute(out, SPAN(" data-gap-count="), count);
  add_attribute(out, SPAN(" data-gap-from="), from);
  add_attribute(out, SPAN(" data-gap-to="), self->slices.size + 1);
  buf_add(out, rows ? SPAN("></tr>") : SPAN("></ipynb-gap>"));
  self->changed = true;
}

typedef struct {
  uint32_t index;
  bool kept;
} Child;

// Keeps `children` from one end until they fill a screen.  Returns
// the weight of the others.
static size_t keep_end(const Cutter *self, Child *children, size_t count,
                       bool backwards, bool rows) {
  size_t number = 0;
  size_t weight = 0;
  size_t rest = 0;
  for (size_t i = 0; i < count; i++) {
    Child *child = &children[backwards ? count - 1 - i : i];
    const MarkupNode *node = node_at(self, child->index);
    if (number < self->keep || (!rows && weight < self->keep * LINE_WEIGHT)) {
      child->kept = true;
      number += rows ? node->rows : node->weight > 0;
      weight += node->weight;
    }
    rest += child->kept ? 0 : node->weight;
  }
  return rest;
}

// Keeps the rows that have a cell beside a later row that is kept.
static void keep_reaching(const Cutter *self, Child *children, size_t count) {
  size_t distance = 0;
  for (size_t i = count; i-- > 0;) {
    const MarkupNode *node = node_at(self, children[i].index);
    distance += node->rows;
    if (node->reach > distance ||
        (node->kind > MARKUP_TEXT && node->kind != MARKUP_BLANK && !node->rows))
      children[i].kept = true;
    if (children[i].kept && node->rows)
      distance = 0;
  }
}

static void cut(Cutter *self, size_t index);

static void cut_children(Cutter *self, const Child *children, size_t count,
                         bool rows) {
  for (size_t i = 0; i < count; i++) {
    const MarkupNode *node = node_at(self, children[i].index);
    cut(self, children[i].index);
    size_t next = i + 1;
    while (next < count && !children[next].kept)
      next++;
    if (next > i + 1) {
      if (!node->closed) {
        copy_to(self, node->end);
        buf_add(&self->out, SPAN("</"));
        buf_add(&self->out, markup_name(&self->markup, node));
        buf_add(&self->out, SPAN(">"));
      }
      leave_out(self, children[i + 1].index, children[next].index, rows);
    }
    i = next - 1;
  }
}

// Leaves out the middle of the node `index`, if that is worth while.
static bool cut_middle(Cutter *self, size_t index) {
  const MarkupNode *node = node_at(self, index);
  size_t least = 2 * self->keep * LINE_WEIGHT;
  if (node->kind < MARKUP_ROWS || node->weight < least)
    return false;
  size_t count = 0;
  for (size_t i = index + 1; i < node->after; i = node_at(self, i)->after)
    count++;
  Child *children = count > 2 ? calloc(count, sizeof *children) : NULL;
  self->out.failed |= count > 2 && !children;
  if (!children)
    return false;
  count = 0;
  for (size_t i = index + 1; i < node->after; i = node_at(self, i)->after)
    children[count++].index = (uint32_t)i;
  bool rows = node->kind != MARKUP_OTHER;
  keep_end(self, children, count, false, rows);
  bool worth = keep_end(self, children, count, true, rows) >= least;
  if (worth && rows)
    keep_reaching(self, children, count);
  if (worth)
    cut_children(self, children, count, rows);
  free(children);
  return worth;
}

static void cut(Cutter *self, size_t index) {
  const MarkupNode *node = node_at(self, index);
  if (self->styled)
    note_owner(self, index, 0);
  if (node->kind == MARKUP_STYLE || node->kind == MARKUP_SCRIPT) {
    copy_to(self, node->start);
    self->done = node->end;
    if (node->kind == MARKUP_SCRIPT)
      buf_add(&self->out, SPAN("<script></script>"));
    self->changed |=
        node->kind == MARKUP_SCRIPT && node->end - node->start > SHORT_HTML;
  } else if (node->kind != MARKUP_WHOLE && !cut_middle(self, index)) {
    for (size_t i = index + 1; i < node->after; i = node_at(self, i)->after)
      cut(self, i);
  }
}

static bool prepare_owners(Cutter *self) {
  size_t size = 0;
  for (size_t i = 0; i < self->markup.size; i++)
    if (node_at(self, i)->kind == MARKUP_STYLE)
      size += node_at(self, i)->end - node_at(self, i)->start;
  self->styled = size > SHORT_HTML;
  self->owner_count = 2 * self->markup.size;
  if (self->styled)
    self->owners = calloc(self->owner_count, sizeof *self->owners);
  return !self->styled || self->owners;
}

Parts abridge_html(Span html, size_t keep, bool all) {
  Parts parts = {0};
  if (html.size < SHORT_HTML || html.size >= UINT32_MAX || !keep)
    return parts;
  Cutter self = {.markup = markup_read(html), .keep = keep, .all = all};
  parts.failed = self.markup.failed || !prepare_owners(&self);
  if (!parts.failed) {
    cut(&self, 0);
    copy_to(&self, html.size);
  }
  if (self.changed && !self.slices.failed) {
    Buf first = {0};
    add_styles(&self, &first);
    buf_add(&first, buf_span(&self.out));
    parts_take(&parts, &first);
    for (size_t i = 0; all && i < self.slices.size; i++)
      parts_take(&parts, &self.slices.items[i]);
  }
  parts.failed |= self.out.failed || self.slices.failed;
  buf_free(&self.out);
  parts_free(&self.slices);
  free(self.owners);
  free(self.markup.nodes);
  return parts;
}
