// What IPython takes from the start of a cell's lines before it reads them.
#ifndef IPYNB_TEXT_PROMPT_H
#define IPYNB_TEXT_PROMPT_H

#include "base/span.h"

// Shortens `lines`, which have no newlines, by their common indentation and by
// the prompts of a pasted session: `>>>` and `...`, or `In [1]:` and `...:`.
void prompt_strip(Span *lines, size_t count);

#endif
