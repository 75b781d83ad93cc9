// From a notebook store to the text of its buffer, and back to a file.
#ifndef IPYNB_TEXT_DOCUMENT_H
#define IPYNB_TEXT_DOCUMENT_H

#include "base/disk.h"
#include "store/notebook.h"
#include "text/index.h"

// Writes the file's cells as Emacs text.  `flags` gets a byte for each:
// those of its CellOutline.  `index`, which is empty, gets the same text.
void document_render(Buf *text, Buf *flags, Index *index,
                     const Notebook *notebook);

// Finds the first segment that is not a whole cell with a handle of its own
// in `notebook`, or null.  False means out of memory.
bool document_find_damage(const Index *index, const Notebook *notebook,
                          const Segment **damage);

// Writes the file for the text of `index`.  Damaged text is refused.  With a
// `disk`, the bytes go there and `file` only gathers them.
bool document_write(Buf *file, Disk *disk, const Notebook *notebook,
                    const Index *index, Fault *fault);

#endif
