// Reading and writing files without a copy in Emacs's memory.
#ifndef IPYNB_BASE_DISK_H
#define IPYNB_BASE_DISK_H

#include "base/buf.h"

// Fills an empty buffer with a regular file of at most `limit` bytes.
bool disk_read(Buf *out, const char *path, size_t limit);

// A file that is being written.  Once something fails, `error` keeps its errno
// and further writes do nothing.
typedef struct {
  int descriptor;
  int error;
} Disk;

// Empties a file that exists.
Disk disk_open(const char *path);
void disk_write(Disk *self, Span bytes);

// Syncs and closes the file, and returns `error`.
int disk_close(Disk *self);

#endif
