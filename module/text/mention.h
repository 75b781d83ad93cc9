// Finding the variables in the arguments of a magic.
#ifndef IPYNB_TEXT_MENTION_H
#define IPYNB_TEXT_MENTION_H

#include "text/draft.h"

// Each passes what it finds to `draft_use`.  Only names are taken, so that the
// result is Python even if the text was meant for the shell or for awk.

// The names that Python `code` reads.
void mention_names(Draft *draft, Span code);

// The `$name` and the names in each `{expression}` that IPython expands.
void mention_expansions(Draft *draft, Span text);

// The object that `text`, which ends before a question mark, asks about.
void mention_last(Draft *draft, Span text);

#endif
