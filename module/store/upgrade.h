// Formats 2 and 3, converted to format 4.5 as nbformat converts them.
#ifndef IPYNB_STORE_UPGRADE_H
#define IPYNB_STORE_UPGRADE_H

#include "base/buf.h"

// Writes the whole new file for the object `root` of format `version`.
void upgrade_notebook(Buf *out, Span root, long version);

#endif
