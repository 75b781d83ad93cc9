// What running a cell left: its outputs and its execution count.
#ifndef IPYNB_STORE_RESULT_H
#define IPYNB_STORE_RESULT_H

#include "json/style.h"

// A run keeps this much output.  The rest is dropped, with a note.
enum { RESULT_MAX_BYTES = 128 << 20 };

typedef struct {
  Span json; // The output object; of a live stream, all but its text.
  Buf owned; // The bytes of `json`, once the result has changed.
  bool live; // It came from a kernel, so it has no layout to keep.
  bool is_stream;
  Buf text; // Of a live stream.
  size_t newlines;
  Buf display_id; // A JSON string, or empty.
  size_t serial;  // With the next two, it is 0 until `output_survey`.
  size_t bulk_start;
  size_t bulk_size;
} Output;

// All zeros stands for whatever the cell's JSON holds.
typedef struct {
  Output *outputs;
  size_t size;
  size_t capacity;
  size_t bytes;
  long count; // Negative for none.
  bool loaded;
  bool changed; // It overrides the cell's JSON, and borrows nothing.
  bool clear_pending;
  bool cut;
} Result;

// Gives the output a serial number that no other content has had, unless it has
// one.  Returns the largest of its data if that is large, for
// `json_get_beside`.
Span output_survey(Output *self);

void result_free(Result *self);

// Lists the outputs of the cell whose JSON is `cell`, unless it has been done.
// The rest of this header needs a loaded result.  False means out of memory.
bool result_load(Result *self, Span cell);

// Makes the result override the cell's JSON, and borrow nothing from it.
bool result_detach(Result *self);

// Drops the outputs, now or with `wait` when the next one comes.
void result_clear(Result *self, bool wait);

bool result_set_count(Result *self, long count);

// Adds copies of the outputs of `other`.
bool result_append(Result *self, const Result *other);

// Adds the output that a kernel message of `type` with `content` describes.
// `type` is stream, display_data, execute_result or error.
bool result_add(Result *self, const char *type, Span content);

// Adds text of the client's own, on stdout or stderr.
bool result_print(Result *self, bool to_stderr, Span text);

// The display id in a message's content, as a JSON string; or an absent span.
Span result_display_id(Span content);

// Gives every output with the display `id` the data and metadata in `content`.
// Sets `*found` if there is one.
bool result_update_display(Result *self, Span id, Span content, bool *found);

// Whether the outputs are, byte for byte, those in the list `outputs`.
bool result_equals(const Result *self, Span outputs);

// Writes the list of outputs, inside `depth` containers.
void result_write(Buf *out, const Result *self, const JsonStyle *style,
                  size_t depth);

// Writes the list of outputs from the index `first` on as messages hold them:
// without layout, and with live text in one string.  Returns false, with `out`
// unfinished, rather than pass `limit` bytes.
bool result_write_joined(Buf *out, const Result *self, size_t first,
                         size_t limit);

// Writes one output without layout, as a file would hold it.
void output_write(Buf *out, const Output *self, const JsonStyle *style);

#endif
