// The text of a cell's outputs, ready to show.
#ifndef IPYNB_DISPLAY_EXCERPT_H
#define IPYNB_DISPLAY_EXCERPT_H

#include "display/terminal.h"
#include "store/result.h"

// Whether an output is a stream that goes on from the one before it.  Files
// hold such runs; they are shown as one.
bool excerpt_continues(const Result *result, size_t index);

// The JSON of an output's data of the MIME `type`; or an absent span.
Span excerpt_data(Output *output, const char *type);

// Plays an output's stream, with those that continue it; or its traceback; or
// its text/plain.  `lines` is as for `terminal_play`.
Excerpt excerpt_of_output(const Result *result, size_t index, size_t lines);

#endif
