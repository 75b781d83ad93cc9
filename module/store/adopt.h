// Making a notebook that of another file, while its cells keep their handles.
#ifndef IPYNB_STORE_ADOPT_H
#define IPYNB_STORE_ADOPT_H

#include "store/notebook.h"

typedef struct {
  uint32_t handle;
  bool
      keeps_result; // What has come from a kernel stays in place of the file's.
} Heir;

// Gives `self` all that `other` has besides its cells, and gives each of those
// to its heir.  `heirs` has one for each, with distinct handles of `self`.
// Other cells stay as they are.  `other` is left fit only for releasing.
// False means out of memory, and that nothing has changed.
bool notebook_adopt(Notebook *self, Notebook *other, const Heir *heirs);

#endif
