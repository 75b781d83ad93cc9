#include "store/adopt.h"

#include <stdlib.h>

// Makes the cells that inherit nothing independent of the file.
static bool detach_others(Notebook *self, const Heir *heirs, size_t count) {
  bool *inherits = calloc((size_t)self->size + 1, sizeof *inherits);
  if (!inherits)
    return false;
  for (size_t i = 0; i < count; i++)
    inherits[notebook_cell(self, heirs[i].handle) - self->cells] = true;
  bool ok = true;
  for (size_t i = 0; ok && i < self->size; i++) {
    Cell *cell = &self->cells[i];
    if (!inherits[i] && !cell->owned.data) {
      Buf copy = {0};
      buf_add(&copy, cell->json);
      ok = cell_take_json(cell, &copy);
    }
  }
  free(inherits);
  return ok;
}

static void inherit(Cell *self, Cell *other, bool keeps_result) {
  if (!keeps_result || !self->result.changed) {
    result_free(&self->result);
    self->result = other->result;
    other->result = (Result){0};
  }
  buf_take(&self->owned, &other->owned);
  self->json = other->json;
  self->lead = other->lead;
}

bool notebook_adopt(Notebook *self, Notebook *other, const Heir *heirs) {
  if (!detach_others(self, heirs, other->size))
    return false;
  for (size_t i = 0; i < self->size; i++)
    self->cells[i].lead = NO_SPAN;
  for (size_t i = 0; i < other->size; i++)
    inherit(notebook_cell(self, heirs[i].handle), &other->cells[i],
            heirs[i].keeps_result);
  buf_take(&self->file, &other->file);
  buf_take(&self->root, &other->root);
  self->prefix = other->prefix;
  self->suffix = other->suffix;
  self->opening = other->opening;
  self->separator = other->separator;
  self->closing = other->closing;
  self->style = other->style;
  self->has_ids = other->has_ids;
  return true;
}
