#include "display/terminal.h"

#include <stdlib.h>

#include "base/utf8.h"

enum {
  EXCERPT_COLUMNS = 2000,
  PLAYED_WHOLE = 128 << 10, // Longer text is cut before it is played.
  SLICE = 1 << 20,
  LONGEST_LINE = 16 << 10,
  MAX_PARAMETERS = 32,
  MAX_MOVE = 1000,
  ELLIPSIS = 0x2026,
};

typedef struct {
  uint32_t code;
  Pen pen;
} Glyph;

typedef struct {
  Glyph *glyphs;
  size_t size;
  size_t capacity;
} Row;

typedef struct {
  Row *rows;
  size_t size;
  size_t capacity;
  size_t row;
  size_t column;
  size_t columns;
  Pen pen;
  bool failed;
} Grid;

static Row *current_row(Grid *self) {
  Row *rows =
      array_reserve(self->rows, &self->capacity, self->row + 1, sizeof *rows);
  if (!rows) {
    self->failed = true;
    return NULL;
  }
  self->rows = rows;
  while (self->size <= self->row)
    rows[self->size++] = (Row){0};
  return &rows[self->row];
}

static void put(Grid *self, uint32_t code) {
  size_t column = self->column++;
  Row *row = current_row(self);
  if (!row || column > self->columns)
    return;
  Glyph *glyphs =
      array_reserve(row->glyphs, &row->capacity, column + 1, sizeof *glyphs);
  if (!glyphs) {
    self->failed = true;
    return;
  }
  row->glyphs = glyphs;
  while (row->size <= column)
    glyphs[row->size++] = (Glyph){.code = ' '};
  glyphs[column] = (Glyph){column < self->columns ? code : ELLIPSIS, self->pen};
}

// Reads the colour that follows SGR 38 or 48; returns the parameters it used.
static size_t read_colour(uint32_t *colour, const uint32_t *at, size_t left) {
  if (left >= 2 && at[0] == 5) {
    *colour = 1 + (at[1] & 0xFF);
    return 2;
  }
  if (left >= 4 && at[0] == 2) {
    *colour =
        PEN_RGB | (at[1] & 0xFF) << 16 | (at[2] & 0xFF) << 8 | (at[3] & 0xFF);
    return 4;
  }
  return left;
}

static void set_pen(Pen *pen, const uint32_t *codes, size_t count) {
  for (size_t i = 0; i < count; i++) {
    uint32_t code = codes[i];
    uint32_t tens = code / 10;
    uint32_t unit = code % 10;
    uint32_t *colour =
        tens == 3 || tens == 9 ? &pen->foreground : &pen->background;
    if (code == 0)
      *pen = (Pen){0};
    else if (tens == 0)
      pen->effects |= 1U << unit;
    else if (tens == 2)
      pen->effects &= ~(unit <= 2 ? 6U : 1U << unit);
    else if (code == 38 || code == 48)
      i += read_colour(colour, codes + i + 1, count - i - 1);
    else if (code == 39 || code == 49)
      *colour = 0;
    else if (tens == 3 || tens == 4)
      *colour = 1 + unit;
    else if ((tens == 9 || tens == 10) && unit < 8)
      *colour = 9 + unit;
  }
}

static void erase_in_row(Grid *self, uint32_t how) {
  Row *row = current_row(self);
  if (!row)
    return;
  size_t column = self->column < row->size ? self->column : row->size;
  if (how == 1)
    for (size_t i = 0; i <= column && i < row->size; i++)
      row->glyphs[i] = (Glyph){.code = ' '};
  else
    row->size = how ? 0 : column;
}

static size_t back(size_t from, size_t by) { return from > by ? from - by : 0; }

static void control(Grid *self, char final, const uint32_t *codes,
                    size_t count) {
  size_t by = codes[0] ? codes[0] : 1;
  if (by > MAX_MOVE)
    by = MAX_MOVE;
  if (final == 'm')
    set_pen(&self->pen, codes, count);
  else if (final == 'K')
    erase_in_row(self, codes[0]);
  else if (final == 'A' || final == 'F')
    self->row = back(self->row, by);
  else if (final == 'B' || final == 'E')
    self->row = self->row + by < self->size ? self->row + by : self->size;
  else if (final == 'C')
    self->column += by;
  else if (final == 'D')
    self->column = back(self->column, by);
  else if (final == 'G')
    self->column = by - 1;
  if (final == 'E' || final == 'F')
    self->column = 0;
}

// Plays the control sequence that starts `rest`, after its "ESC [".
static void take_control(Grid *self, Span *rest) {
  uint32_t codes[MAX_PARAMETERS] = {0};
  size_t count = 1;
  while (rest->size && rest->data[0] >= ' ' && rest->data[0] < '@') {
    char byte = rest->data[0];
    *rest = span_from(*rest, 1);
    if (byte >= '0' && byte <= '9' && codes[count - 1] < 100000)
      codes[count - 1] = codes[count - 1] * 10 + (uint32_t)(byte - '0');
    else if ((byte == ';' || byte == ':') && count < MAX_PARAMETERS)
      count++;
  }
  if (rest->size && rest->data[0] >= '@' && rest->data[0] < 0x7F) {
    control(self, rest->data[0], codes, count);
    *rest = span_from(*rest, 1);
  }
}

// Plays what follows an ESC.  Titles, links and character sets are dropped.
static void take_escape(Grid *self, Span *rest) {
  if (!rest->size)
    return;
  uint32_t kind = utf8_take(rest, TEXT_BYTES);
  if (kind == '[')
    take_control(self, rest);
  else if ((kind == '(' || kind == ')') && rest->size)
    utf8_take(rest, TEXT_BYTES);
  else if (kind == ']')
    while (rest->size && !span_find(SPAN("\a\n\033"), rest->data[0]))
      *rest = span_from(*rest, 1);
}

static Grid play(Pen pen, Span text, size_t columns) {
  Grid self = {.columns = columns, .pen = pen};
  while (text.size && !self.failed) {
    uint32_t code = utf8_take(&text, TEXT_BYTES);
    if (code == '\n' && current_row(&self))
      self.row++;
    if (code == '\n' || code == '\r')
      self.column = 0;
    else if (code == '\b')
      self.column = back(self.column, 1);
    else if (code == '\033')
      take_escape(&self, &text);
    else if (code != '\a')
      put(&self, code);
  }
  return self;
}

static void grid_free(Grid *self) {
  while (self->size)
    free(self->rows[--self->size].glyphs);
  free(self->rows);
}

static bool same_pen(Pen a, Pen b) {
  return a.foreground == b.foreground && a.background == b.background &&
         a.effects == b.effects;
}

static void screen_add(Screen *self, Glyph glyph) {
  utf8_add(&self->text, glyph.code, TEXT_EMACS);
  size_t at = self->length++;
  if (same_pen(glyph.pen, (Pen){0}))
    return;
  Run *last = self->run_count ? &self->runs[self->run_count - 1] : NULL;
  if (last && last->end == at && same_pen(last->pen, glyph.pen)) {
    last->end++;
    return;
  }
  Run *runs = array_reserve(self->runs, &self->run_capacity,
                            self->run_count + 1, sizeof *runs);
  if (!runs) {
    self->text.failed = true;
    return;
  }
  self->runs = runs;
  runs[self->run_count++] = (Run){at, at + 1, glyph.pen};
}

static void screen_add_rows(Screen *self, const Grid *grid, size_t from,
                            size_t to) {
  for (size_t i = from; i < to; i++) {
    for (size_t column = 0; column < grid->rows[i].size; column++)
      screen_add(self, grid->rows[i].glyphs[column]);
    screen_add(self, (Glyph){.code = '\n'});
  }
  self->text.failed |= grid->failed;
}

// Adds `line`, or of a very long one the part that can show: what follows a
// late carriage return, or else its start.
static void add_shortened(Buf *out, Span line) {
  if (line.size <= LONGEST_LINE) {
    buf_add(out, line);
    return;
  }
  const char *late =
      span_find((Span){span_end(line) - LONGEST_LINE, LONGEST_LINE - 2}, '\r');
  if (late) {
    buf_add(out, span_between(late, span_end(line)));
  } else {
    buf_add(out, (Span){line.data, LONGEST_LINE});
    buf_add_byte(out, '\n');
  }
}

// Plays up to `lines` lines of `rest`, and removes them from it.
static void play_lines(Screen *screen, Span *rest, size_t lines) {
  Buf text = {0};
  while (lines-- && rest->size)
    add_shortened(&text, span_take_line(rest));
  Grid grid = play((Pen){0}, buf_span(&text), EXCERPT_COLUMNS);
  screen_add_rows(screen, &grid, 0, grid.size);
  grid_free(&grid);
  buf_free_into(&text, &screen->text);
}

// Searches backwards in growing steps, for `memrchr` is not portable.
static Span last_lines(Span text, size_t lines) {
  size_t size = 4096;
  for (;; size *= 4) {
    Span part = span_from(text, back(text.size, size));
    size_t count = span_count((Span){part.data, back(part.size, 1)}, '\n');
    if (count >= lines || part.size == text.size) {
      for (; count >= lines; count--)
        span_take_line(&part);
      return part;
    }
  }
}

// Plays long text in slices, so that the grid stays small.
static void play_all(Screen *screen, Span rest) {
  Pen pen = {0};
  while (rest.size) {
    Span after = span_from(rest, rest.size < SLICE ? rest.size : SLICE);
    span_take_line(&after);
    Grid grid = play(pen, span_between(rest.data, after.data), SIZE_MAX);
    screen_add_rows(screen, &grid, 0, grid.size);
    pen = grid.pen;
    grid_free(&grid);
    rest = after;
  }
}

Excerpt terminal_play(Span text, size_t newlines, size_t lines) {
  Excerpt self = {0};
  if (!lines) {
    play_all(&self.head, text);
  } else if (text.size <= PLAYED_WHOLE) {
    Grid grid = play((Pen){0}, text, EXCERPT_COLUMNS);
    self.omitted = back(grid.size, 2 * lines);
    screen_add_rows(&self.head, &grid, 0, self.omitted ? lines : grid.size);
    if (self.omitted)
      screen_add_rows(&self.tail, &grid, grid.size - lines, grid.size);
    grid_free(&grid);
  } else {
    size_t total = newlines + !span_ends_with(text, SPAN("\n"));
    self.omitted = back(total, 2 * lines);
    play_lines(&self.head, &text, self.omitted ? lines : total);
    if (self.omitted) {
      text = last_lines(text, lines);
      play_lines(&self.tail, &text, lines);
    }
  }
  return self;
}

static void screen_free(Screen *self) {
  buf_free(&self->text);
  free(self->runs);
  *self = (Screen){0};
}

void excerpt_free(Excerpt *self) {
  screen_free(&self->head);
  screen_free(&self->tail);
}
