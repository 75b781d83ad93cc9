// Playing a kernel's text as a terminal would: colours, carriage returns,
// backspaces and cursor movement.
#ifndef IPYNB_DISPLAY_TERMINAL_H
#define IPYNB_DISPLAY_TERMINAL_H

#include <stdint.h>

#include "base/buf.h"

// A colour is 0 for the default, 1 + N for entry N of the 256-colour palette,
// or PEN_RGB plus 0xRRGGBB.
enum { PEN_RGB = 1 << 24 };

// Bit N of `effects` is set by the SGR code N: 1 bold, 2 faint, 3 italic,
// 4 underline, 7 inverse, 9 struck out.
typedef struct {
  uint32_t foreground;
  uint32_t background;
  uint32_t effects;
} Pen;

// Characters, counted from 0, that are not drawn with the default pen.
typedef struct {
  size_t start;
  size_t end;
  Pen pen;
} Run;

// All zeros is empty.  `text.failed` tells of any failure.
typedef struct {
  Buf text; // Emacs text, in which every line ends in a newline.
  size_t length;
  Run *runs;
  size_t run_count;
  size_t run_capacity;
} Screen;

typedef struct {
  Screen head;
  Screen tail;
  size_t omitted; // The number of lines between them.
} Excerpt;

// Plays `text`, which holds `newlines` newlines.  If it comes to more than
// `2 * lines` lines, keeps `lines` at each end, and cuts very long ones; the
// cost then depends on what is kept.  With `lines` 0, keeps all in the head.
Excerpt terminal_play(Span text, size_t newlines, size_t lines);

void excerpt_free(Excerpt *self);

#endif
