// A notebook file, held as spans of the bytes that were read.
//
// A handle names a cell for as long as the notebook lives.  Cells are never
// removed: the buffer decides which of them are written, and in what order.
// The handles of added cells start at a random number, so that one from an
// earlier visit, in a saved undo history, is not taken for another cell's.
#ifndef IPYNB_STORE_NOTEBOOK_H
#define IPYNB_STORE_NOTEBOOK_H

#include "store/cell.h"

enum {
  NOTEBOOK_MAX_BYTES = 2000000000,
  NOTEBOOK_MAX_CELLS = 1000000,
};

#define NO_HANDLE UINT32_MAX

typedef struct {
  size_t references;
  bool abandoned; // Nothing will show or save it again.
  Buf file;
  Span prefix; // Before and after the notebook's object.
  Span suffix;
  Buf root; // That object, with an empty list of cells.
  // What the file has before that list's first cell, its second, and its
  // closing bracket; each is absent if there were too few cells to tell.
  Span opening;
  Span separator;
  Span closing;
  JsonStyle style;
  bool has_ids;
  bool has_returns;
  long upgraded_from;   // The old format's number, or 0.
  size_t bad_byte_line; // The first line that is not UTF-8, or 0.
  Cell *cells;
  uint32_t file_cells; // The handles below this one are the file's, in order.
  uint32_t gap; // What is added to any other cell's place to make its handle.
  uint32_t size;
  size_t capacity;
  uint32_t first_touched;
} Notebook;

// Takes over `file`, also on failure, when it returns null and a fault.  A
// blank file gives a new notebook with one code cell.
Notebook *notebook_new(Buf *file, Fault *fault);

Notebook *notebook_retain(Notebook *self);
void notebook_release(Notebook *self);

// Null for an unknown handle.  Valid until the next cell is added.
Cell *notebook_cell(const Notebook *self, uint32_t handle);

// The cell's result, loaded; null if out of memory or the handle is unknown.
Result *notebook_result(const Notebook *self, uint32_t handle);

// Sets `*bad` if ids are in use, and a cell of the file lacks one of its own
// or has an invalid one.  False means out of memory.
bool notebook_check_ids(const Notebook *self, bool *bad);

// Add a cell, in the file's style and with a fresh id where ids are in use.
// They return its handle, or NO_HANDLE if out of memory.
uint32_t notebook_add_empty(Notebook *self, CellKind kind);
uint32_t notebook_add_copy(Notebook *self, Span json);

// Adds an empty cell with `handle`, unless that is known.  False means out of
// memory.
bool notebook_revive(Notebook *self, uint32_t handle, CellKind kind);

// Records that a cell's result has changed; takes one such record, or gives
// NO_HANDLE.
void notebook_touch(Notebook *self, uint32_t handle);
uint32_t notebook_take_touched(Notebook *self);

#endif
