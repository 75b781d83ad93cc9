// One cell of the store.
//
// Its current type and source are the buffer's business: they come back only
// when the cell is written.  So a cell that changes type and changes back has
// lost nothing.
#ifndef IPYNB_STORE_CELL_H
#define IPYNB_STORE_CELL_H

#include <stdint.h>

#include "store/result.h"
#include "json/edit.h"

typedef enum { CELL_CODE, CELL_MARKDOWN, CELL_RAW, CELL_OTHER } CellKind;

// The file's name for each kind; "other" stands for any unknown type.
extern const char *const cell_kind_names[CELL_OTHER + 1];

// A cell lies inside the notebook's object and its list of cells.
enum { CELL_DEPTH = 2 };

typedef struct {
  uint32_t handle;
  Span json;
  Buf owned; // The bytes of `json`, unless they are the file's.
  Span lead; // What parted it from the file's cell before, if any.
  Result result;
  bool touched;
  uint32_t next_touched;
} Cell;

enum {
  CELL_LOCKED = 1, // Marked as not editable, or with a source that is not text.
  CELL_SOURCE_HIDDEN = 2,
  CELL_SECTION_HIDDEN = 4,
};

// What the buffer needs of a cell.
typedef struct {
  CellKind kind;
  int flags;
} CellOutline;

void cell_free(Cell *self);

// Adds the stored source to `source`.  If all its lines end in CRLF they are
// given as LF, and `cell_write` puts the CRs back.
CellOutline cell_read(const Cell *self, Buf *source);

// Writes the cell with a type and a source, changing no more than it must.
void cell_write(Buf *out, const Cell *self, CellKind kind, Span source,
                const JsonStyle *style);

// Makes `json`, which it takes over, the cell's.  False if that has failed.
bool cell_take_json(Cell *self, Buf *json);

// Adds a fresh cell id, as a JSON string.
void cell_add_random_id(Buf *out);

#endif
