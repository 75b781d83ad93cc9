#include "store/notebook.h"

#include <stdlib.h>

#include "base/random.h"
#include "store/upgrade.h"
#include "json/walk.h"

static uint32_t push(Notebook *self, Cell cell) {
  Cell *grown = NULL;
  if (self->size < NO_HANDLE - 1 - self->gap && !cell.owned.failed)
    grown = array_reserve(self->cells, &self->capacity, (size_t)self->size + 1,
                          sizeof *grown);
  if (!grown) {
    cell_free(&cell);
    return NO_HANDLE;
  }
  self->cells = grown;
  cell.handle = self->size + self->gap;
  grown[self->size++] = cell;
  return cell.handle;
}

static bool read_cells(Notebook *self, Span cells, Fault *fault) {
  JsonWalk walk = json_elements(cells);
  while (json_next(&walk)) {
    if (self->size == NOTEBOOK_MAX_CELLS)
      return fault_set(fault, "it has more than 1,000,000 cells");
    if (self->size < 2)
      *(self->size ? &self->separator : &self->opening) = walk.lead;
    Cell cell = {.json = walk.value, .lead = self->size ? walk.lead : NO_SPAN};
    if (push(self, cell) == NO_HANDLE)
      return fault_set(fault, OUT_OF_MEMORY);
  }
  self->closing = self->size ? walk.lead : NO_SPAN;
  self->file_cells = self->size;
  self->gap = NOTEBOOK_MAX_CELLS + randombytes_uniform(1U << 27);
  return true;
}

// Notes the habits that show only in cells, by the first of them.
static void read_habits(Notebook *self, Span minor) {
  Span first = self->size ? self->cells[0].json : NO_SPAN;
  self->style.sorted &= json_keys_are_sorted(first);
  self->style.joined_lines = json_is(json_get(first, "source"), '"');
  long number = json_count(minor, -1);
  self->has_ids = number < 0 ? json_get(first, "id").data != NULL : number >= 5;
}

static bool read_file(Notebook *self, Fault *fault);

static bool read_old_format(Notebook *self, Span root, long version,
                            Fault *fault) {
  Buf upgraded = {0};
  upgrade_notebook(&upgraded, root, version);
  if (!buf_take(&self->file, &upgraded))
    return fault_set(fault, OUT_OF_MEMORY);
  self->upgraded_from = version;
  return read_file(self, fault);
}

static bool read_file(Notebook *self, Fault *fault) {
  Span file = buf_span(&self->file);
  size_t mark = span_starts_with(file, SPAN("\xEF\xBB\xBF")) ? 3 : 0;
  JsonTraits traits;
  Span root = json_scan(span_from(file, mark), &traits, fault);
  if (!root.data)
    return false;
  self->has_returns |= traits.returns;
  if (traits.first_bad_byte && !self->bad_byte_line)
    self->bad_byte_line =
        span_count(span_between(file.data, traits.first_bad_byte), '\n') + 1;

  enum { CELLS, MAJOR, MINOR, WORKSHEETS, FIELDS };
  static const char *const keys[] = {"cells", "nbformat", "nbformat_minor",
                                     "worksheets"};
  Span fields[FIELDS];
  json_get_all(root, keys, fields, FIELDS);
  Span cells = fields[CELLS];
  long version =
      json_count(fields[MAJOR], fields[WORKSHEETS].data && !cells.data ? 3 : 4);
  if (version < 2 || version > 4)
    return fault_set(fault, "its format is none of 2, 3 and 4");
  if (version < 4 && !cells.data)
    return read_old_format(self, root, version, fault);
  if (!cells.data && !fields[MAJOR].data)
    return fault_set(fault, "it is JSON, but has no \"cells\"");
  if (cells.data && !json_is(cells, '[') && !json_is(cells, 'n'))
    return fault_set(fault, "its \"cells\" are not a list");

  self->prefix = span_between(file.data, root.data);
  self->suffix = span_between(span_end(root), span_end(file));
  if (json_is_empty(cells)) {
    buf_add(&self->root, root);
  } else {
    buf_add(&self->root, span_between(root.data, cells.data + 1));
    buf_add(&self->root, span_between(span_end(cells) - 1, span_end(root)));
  }
  if (self->root.failed)
    return fault_set(fault, OUT_OF_MEMORY);
  self->style = json_style_of(buf_span(&self->root), &traits);
  if (!read_cells(self, cells, fault))
    return false;
  read_habits(self, fields[MINOR]);
  return true;
}

static bool is_blank(Span text) {
  while (text.size && json_is_space(text.data[text.size - 1]))
    text.size--;
  return !text.size;
}

static void write_new_notebook(Buf *out) {
  Buf json = {0};
  buf_add(&json, SPAN("{\"metadata\":{},\"nbformat\":4,\"nbformat_minor\":5,"
                      "\"cells\":[{\"cell_type\":\"code\",\"metadata\":{},"
                      "\"execution_count\":null,\"outputs\":[],\"source\":[],"
                      "\"id\":"));
  cell_add_random_id(&json);
  buf_add(&json, SPAN("}]}"));
  if (!json.failed)
    json_write(out, buf_span(&json), &nbformat_style, 0);
  buf_add_byte(out, '\n');
  buf_free_into(&json, out);
}

Notebook *notebook_new(Buf *file, Fault *fault) {
  if (is_blank(buf_span(file))) {
    file->size = 0;
    write_new_notebook(file);
  }
  Notebook *self = malloc(sizeof *self);
  if (self)
    *self = (Notebook){.references = 1, .first_touched = NO_HANDLE};
  if (!self || !buf_take(&self->file, file))
    fault_set(fault, OUT_OF_MEMORY);
  else if (self->file.size > NOTEBOOK_MAX_BYTES)
    fault_set(fault, "it is larger than 2 GB");
  else if (read_file(self, fault))
    return self;
  buf_free(file);
  notebook_release(self);
  return NULL;
}

Notebook *notebook_retain(Notebook *self) {
  self->references++;
  return self;
}

void notebook_release(Notebook *self) {
  if (!self || --self->references)
    return;
  for (uint32_t i = 0; i < self->size; i++)
    cell_free(&self->cells[i]);
  free(self->cells);
  buf_free(&self->root);
  buf_free(&self->file);
  free(self);
}

Cell *notebook_cell(const Notebook *self, uint32_t handle) {
  if (handle < self->file_cells)
    return &self->cells[handle];
  uint32_t place = handle - self->gap;
  if (place < self->size && self->cells[place].handle == handle)
    return &self->cells[place];
  for (place = self->file_cells; place < self->size; place++)
    if (self->cells[place].handle == handle)
      return &self->cells[place];
  return NULL;
}

Result *notebook_result(const Notebook *self, uint32_t handle) {
  Cell *cell = notebook_cell(self, handle);
  return cell && result_load(&cell->result, cell->json) ? &cell->result : NULL;
}

static bool is_valid_id(Span id) {
  if (!json_is(id, '"') || id.size < 3 || id.size > 66)
    return false;
  // The closing quote ends the search.
  return strspn(id.data + 1, "0123456789abcdefghijklmnopqrstuvwxyz-_"
                             "ABCDEFGHIJKLMNOPQRSTUVWXYZ") == id.size - 2;
}

static int compare_ids(const void *a, const void *b) {
  const Span *left = a;
  const Span *right = b;
  if (left->size != right->size)
    return left->size < right->size ? -1 : 1;
  return memcmp(left->data, right->data, left->size);
}

bool notebook_check_ids(const Notebook *self, bool *bad) {
  size_t count = self->has_ids ? self->file_cells : 0;
  Span *ids = malloc((count + 1) * sizeof *ids);
  if (!ids)
    return false;
  *bad = false;
  for (size_t i = 0; i < count && !*bad; i++) {
    ids[i] = json_get(self->cells[i].json, "id");
    *bad = !is_valid_id(ids[i]);
  }
  if (!*bad)
    qsort(ids, count, sizeof *ids, compare_ids);
  for (size_t i = 1; i < count && !*bad; i++)
    *bad = span_equal(ids[i - 1], ids[i]);
  free(ids);
  return true;
}

// Writes the members of `json` in the order that they have in `model`.
static void order_like(Buf *out, Span json, Span model) {
  buf_add_byte(out, '{');
  for (int pass = 0; pass < 2; pass++)
    for (JsonWalk walk = json_members(pass ? json : model); json_next(&walk);) {
      Buf key = {0};
      json_decode(&key, walk.key);
      buf_add_byte(&key, '\0');
      if (!key.failed) {
        Span in_model = json_get(model, key.data);
        if (pass ? !in_model.data : in_model.data == walk.value.data)
          json_add_member(out, key.data, json_get(json, key.data));
      }
      buf_free_into(&key, out);
    }
  buf_add_byte(out, '}');
}

// The file's first cell of the type of `json`, or failing that its first cell.
static Span find_model(const Notebook *self, Span json) {
  enum { CELLS_SEARCHED = 32 };
  Span type = json_get(json, "cell_type");
  for (uint32_t i = 0; i < self->file_cells && i < CELLS_SEARCHED; i++)
    if (span_equal(json_get(self->cells[i].json, "cell_type"), type))
      return self->cells[i].json;
  return self->file_cells ? self->cells[0].json : NO_SPAN;
}

uint32_t notebook_add_copy(Notebook *self, Span json) {
  Buf id = {0};
  Buf fresh = {0};
  Buf ordered = {0};
  cell_add_random_id(&id);
  buf_add(&fresh, json);
  json_edit_in_place(
      &fresh, (JsonEdit){"id", self->has_ids ? buf_span(&id) : NO_SPAN, true},
      &self->style, CELL_DEPTH);
  buf_free_into(&id, &fresh);
  if (!self->style.sorted && !fresh.failed) {
    order_like(&ordered, buf_span(&fresh), find_model(self, json));
    fresh.failed = !buf_take(&fresh, &ordered);
  }
  Cell cell = {0};
  if (!fresh.failed)
    json_write(&cell.owned, buf_span(&fresh), &self->style, CELL_DEPTH);
  buf_free_into(&fresh, &cell.owned);
  cell.json = buf_span(&cell.owned);
  return push(self, cell);
}

uint32_t notebook_add_empty(Notebook *self, CellKind kind) {
  Buf json = {0};
  buf_add(&json, SPAN("{\"cell_type\":"));
  json_encode(&json,
              span_of(cell_kind_names[kind == CELL_OTHER ? CELL_RAW : kind]),
              (JsonEscapes){0});
  if (kind == CELL_CODE)
    json_add_member(&json, "execution_count", SPAN("null"));
  json_add_member(&json, "metadata", SPAN("{}"));
  if (kind == CELL_CODE)
    json_add_member(&json, "outputs", SPAN("[]"));
  json_add_member(&json, "source",
                  self->style.joined_lines ? SPAN("\"\"") : SPAN("[]"));
  buf_add_byte(&json, '}');
  uint32_t handle =
      json.failed ? NO_HANDLE : notebook_add_copy(self, buf_span(&json));
  buf_free(&json);
  return handle;
}

bool notebook_revive(Notebook *self, uint32_t handle, CellKind kind) {
  if (notebook_cell(self, handle))
    return true;
  if (notebook_add_empty(self, kind) == NO_HANDLE)
    return false;
  self->cells[self->size - 1].handle = handle;
  return true;
}

void notebook_touch(Notebook *self, uint32_t handle) {
  Cell *cell = notebook_cell(self, handle);
  if (cell && !cell->touched) {
    cell->touched = true;
    cell->next_touched = self->first_touched;
    self->first_touched = handle;
  }
}

uint32_t notebook_take_touched(Notebook *self) {
  uint32_t handle = self->first_touched;
  Cell *cell = notebook_cell(self, handle);
  if (cell) {
    cell->touched = false;
    self->first_touched = cell->next_touched;
  }
  return handle;
}
