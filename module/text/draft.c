#include "text/draft.h"

#include "base/utf8.h"
#include "text/python.h"

static void note(Draft *self, size_t length, Origin origin) {
  Copy copy = {self->from, self->to, length, origin};
  Buf *copies = self->copies;
  self->from += length;
  self->to += length;
  if (copies->size > self->first) {
    Copy *last = (Copy *)(copies->data + copies->size) - 1;
    if (last->from + last->length == copy.from &&
        last->to + last->length == copy.to &&
        (last->origin == origin || !last->length || !length)) {
      last->origin = length ? origin : last->origin;
      last->length += length;
      return;
    }
  }
  buf_add(copies, (Span){(const char *)&copy, sizeof copy});
}

static void add(Draft *self, Span ascii) {
  buf_add(self->text, ascii);
  self->to += ascii.size;
}

static void start(Draft *self) {
  if (!self->started)
    add(self, self->indent);
  self->started = true;
}

static void leave_out(Draft *self, const char *until) {
  if (until <= self->read)
    return;
  self->from += utf8_length(span_between(self->read, until));
  self->read = until;
}

static void break_line(Draft *self) {
  buf_add_byte(self->text, '\n');
  note(self, 1, ORIGIN_CODE);
  self->read++;
  self->line++;
}

void draft_begin(Draft *self) {
  self->first = self->copies->size;
  note(self, 0, ORIGIN_NONE);
}

void draft_pass(Draft *self, const char *until) {
  while (until > span_end(*self->line)) {
    leave_out(self, span_end(*self->line));
    if (self->started && !self->calling)
      add(self, SPAN(" \\"));
    break_line(self);
  }
  leave_out(self, until);
}

void draft_copy(Draft *self, Span part, Origin origin) {
  draft_pass(self, part.data);
  start(self);
  for (const char *end = span_end(part);; break_line(self)) {
    const char *limit = span_end(*self->line);
    leave_out(self, self->line->data);
    if (end >= self->read) {
      Span text = span_between(self->read, end < limit ? end : limit);
      buf_add(self->text, text);
      note(self, utf8_length(text), origin);
      self->read = span_end(text);
    }
    if (end <= limit)
      return;
  }
}

void draft_invent(Draft *self, const char *text) {
  start(self);
  add(self, span_of(text));
}

void draft_separate(Draft *self) {
  if (self->calling)
    draft_invent(self, "); ");
  self->calling = false;
}

void draft_call(Draft *self) {
  if (self->calling)
    return;
  draft_invent(self, DRAFT_IPYTHON "(");
  self->calling = true;
  self->has_arguments = false;
}

void draft_use(Draft *self, Span part, Origin origin) {
  if (!part.size)
    return;
  draft_call(self);
  if (self->has_arguments)
    draft_invent(self, ", ");
  self->has_arguments = true;
  draft_copy(self, part, origin);
}

void draft_define(Draft *self, Span name) {
  if (!python_is_name(name))
    return;
  draft_separate(self);
  draft_copy(self, name, ORIGIN_MENTION);
  draft_invent(self, " = ");
  draft_call(self);
}

void draft_finish(Draft *self, const char *end) {
  if (self->calling)
    draft_invent(self, ")");
  self->calling = self->started = false;
  self->indent = NO_SPAN;
  draft_pass(self, end);
}
