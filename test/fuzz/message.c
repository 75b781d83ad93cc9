// Any frames are refused, or leave a cell whose outputs are valid JSON.  In
// the input a tab ends a frame, and a newline a message.
#include "display/excerpt.h"
#include "fuzz.h"
#include "kernel/frame.h"
#include "kernel/router.h"
#include "kernel/wire.h"

enum { MAX_FRAMES = 12 };

static void receive(Router *router, Span line) {
  static Signer unsigned_messages;
  Span frames[MAX_FRAMES];
  size_t count = 0;
  for (const char *tab; count < MAX_FRAMES - 1 && (tab = span_find(line, '\t'));
       line = span_between(tab + 1, span_end(line)))
    frames[count++] = span_between(line.data, tab);
  frames[count++] = line;
  Fault fault;
  Message *message =
      wire_decode(&unsigned_messages, CHANNEL_IOPUB, frames, count, &fault);
  INSIST(!message || router_apply(router, message) != ROUTE_NO_MEMORY);
  free(message);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  Buf file = {0};
  Fault fault;
  Router router = {0};
  for (int binary = 0; binary < 2; binary++)
    free(frame_decode((Span){(const char *)data, size}, binary, &fault));
  buf_add(&file, SPAN("{\"cells\":[{}]}"));
  Notebook *notebook = notebook_new(&file, &fault);
  INSIST(router_add(&router, "r", notebook, 0));
  for (Span rest = {(const char *)data, size}; rest.size;)
    receive(&router, span_take_line(&rest));
  const Result *result = notebook_result(notebook, 0);
  for (size_t i = 0; i < result->size; i++) {
    Excerpt excerpt = excerpt_of_output(result, i, 2);
    excerpt_free(&excerpt);
  }
  result_write(&file, result, &nbformat_style, 0);
  INSIST(json_scan(buf_span(&file), NULL, &fault).data);
  buf_free(&file);
  router_free(&router);
  notebook_release(notebook);
  return 0;
}
