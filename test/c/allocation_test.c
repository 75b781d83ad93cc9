// Fails each of the library's allocations in turn.  The linker sends them here.
#include <stdlib.h>

#include "check.h"
#include "display/abridge.h"
#include "display/excerpt.h"
#include "display/picture.h"
#include "kernel/router.h"
#include "map/file.h"
#include "store/adopt.h"
#include "text/document.h"
#include "text/projection.h"

static _Thread_local long countdown; // The allocation at which it is 1 fails.

static bool may_allocate(void) { return !countdown || --countdown; }

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
void *__real_malloc(size_t size);
void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *old, size_t size);

void *__wrap_malloc(size_t size) {
  return may_allocate() ? __real_malloc(size) : NULL;
}

void *__wrap_calloc(size_t count, size_t size) {
  return may_allocate() ? __real_calloc(count, size) : NULL;
}

void *__wrap_realloc(void *old, size_t size) {
  return may_allocate() ? __real_realloc(old, size) : NULL;
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

static bool publish(Router *router, Span header, Span content) {
  Fault fault;
  Span parts[] = {header, SPAN("{\"msg_id\":\"r\"}"), SPAN("{}"), content};
  Message *message = message_decode(CHANNEL_IOPUB, parts, JSON_PARTS, &fault);
  bool ok = message && router_apply(router, message) == ROUTE_APPLIED;
  free(message);
  return ok;
}

static bool run_cell(Notebook *notebook, uint32_t handle, Buf *out) {
  Span display = SPAN("{\"data\":{\"text/plain\":\"a\\nb\"},"
                      "\"transient\":{\"display_id\":\"d\"}}");
  Span stream = SPAN("{\"text\":\"\\u001b[1mx\\r\\n\"}");
  Router router = {0};
  bool ok =
      router_add(&router, "r", notebook, handle) &&
      publish(&router, SPAN("{\"msg_type\":\"stream\"}"), stream) &&
      publish(&router, SPAN("{\"msg_type\":\"stream\"}"), stream) &&
      publish(&router, SPAN("{\"msg_type\":\"display_data\"}"), display) &&
      publish(&router, SPAN("{\"msg_type\":\"display_data\"}"), display);
  router_free(&router);
  const Result *result = ok ? notebook_result(notebook, handle) : NULL;
  for (size_t i = 0; result && i < result->size; i++) {
    Excerpt excerpt = excerpt_of_output(result, i, 1);
    buf_add(out, buf_span(&excerpt.head.text));
    out->failed |= excerpt.head.text.failed || excerpt.tail.text.failed;
    excerpt_free(&excerpt);
  }
  return ok;
}

static bool edit_and_write(Notebook *notebook, Buf *out) {
  Buf text = {0};
  Buf locked = {0};
  Index index = {0};
  Projection projection = {0};
  Change change;
  Fault fault;
  bool flag;
  const Segment *damage;
  document_render(&text, &locked, &index, notebook);
  bool ok =
      !text.failed && !locked.failed &&
      index_edit(&index, 3, 1, SPAN("\xC3\xA9\n"), &flag) &&
      projection_update(&projection, &index,
                        (Scope){.ipython = true, .all_code = true}, &change) &&
      document_find_damage(&index, notebook, &damage) &&
      notebook_check_ids(notebook, &flag) &&
      notebook_add_empty(notebook, CELL_CODE) != NO_HANDLE;
  // The first cell changes between Markdown and code.
  ok = ok &&
       index_edit(&index, 0, 1,
                  index.segments->part.kind ? SPAN(CODE) : SPAN(MARKDOWN),
                  &flag) &&
       document_write(out, NULL, notebook, &index, &fault);
  projection_free(&projection);
  index_free(&index);
  buf_free(&text);
  buf_free(&locked);
  return ok;
}

static bool read_markdown(Buf *out) {
  Index index = {0};
  bool flag;
  bool ok = index_edit(&index, 0, 0,
                       SPAN(CELL(MARKDOWN, "\xA1", "[a]: b\n- <b>\n```c\nd")),
                       &flag) &&
            index_insets(&index, index.segments);
  for (int i = 0; ok && i < 30; i++)
    ok = index_edit(&index, index.length - 3, 0,
                    SPAN("\na line of the fence, with [a] in it"), &flag);
  const Passages *all =
      ok ? index_passages(&index, index.segments, true) : NULL;
  if (all)
    passage_lead(out, all, all->size - 1);
  ok = all != NULL;
  index_free(&index);
  return ok;
}

static bool make_maps(Span file) {
  Map maps[2] = {0};
  Fault fault;
  bool ok =
      map_add_file(&maps[0], file, &fault) &&
      map_add_lines(&maps[1], 0, SPAN("# a\n#"), (Place){0}, SPAN("a\n")) &&
      !maps[1].failed;
  map_free(&maps[0]);
  map_free(&maps[1]);
  return ok;
}

// The notebook takes a file whose one cell stands for its first.
static bool adopt(Notebook *notebook) {
  Buf file = {0};
  Fault fault;
  buf_add(&file, SPAN("{\"cells\":[{\"source\":\"x\"}]}"));
  Notebook *other = notebook_new(&file, &fault);
  bool ok = other && notebook_revive(notebook, 7777, CELL_CODE) &&
            notebook_adopt(notebook, other, &(Heir){0, true});
  notebook_release(other);
  return ok;
}

// Returns the size of all that a session gives, or 0 if it reported a failure.
// Ids are random, so the bytes themselves differ from run to run.
static size_t session(Span file, uint32_t code_cell) {
  Buf copy = {0};
  Buf out = {0};
  Fault fault;
  buf_add(&copy, file);
  Notebook *notebook = notebook_new(&copy, &fault);
  bool ok = notebook && run_cell(notebook, code_cell, &out) &&
            adopt(notebook) && edit_and_write(notebook, &out) &&
            make_maps(file) && read_markdown(&out) && !out.failed;
  size_t size = ok ? out.size : 0;
  notebook_release(notebook);
  buf_free(&out);
  return size;
}

static void fail_each(Span file, uint32_t code_cell) {
  size_t whole = session(file, code_cell);
  REQUIRE(whole);
  long failures = 0;
  for (bool reached = true; reached; failures++) {
    countdown = failures + 1;
    size_t size = session(file, code_cell);
    reached = !countdown;
    countdown = 0;
    REQUIRE(size == (reached ? 0 : whole));
  }
  CHECK(failures > 100);
}

TEST(every_failed_allocation_is_reported) {
  Buf file = {0};
  check_read_file(&file, "fixtures/format3.ipynb");
  fail_each(buf_span(&file), 2);
  buf_free(&file);
  fail_each(SPAN("{\"nbformat\":4,\"cells\":[{\"source\":[\"a\\r\\n\",\"b\"],"
                 "\"cell_type\":\"code\"},{\"cell_type\":\"code\"}]}"),
            1);
}

// The size of all that is made of `data` as a `type`, or 0 after a failure.
static size_t abridged_size(Span data, const char *type) {
  Buf png = {0};
  Parts parts = {0};
  if (type)
    parts = abridge_data(data, type, 5, true);
  else
    picture_shrink(&png, data, 9, 9, 0);
  size_t size = png.size;
  for (size_t i = 0; i < parts.size; i++)
    size += parts.items[i].size;
  size = parts.failed || png.failed ? 0 : size;
  parts_free(&parts);
  buf_free(&png);
  return size;
}

TEST(every_failed_allocation_in_abridging_is_reported) {
  static const char *const types[] = {"text/html", "text/markdown",
                                      "application/json", NULL};
  Buf data[2] = {0};
  for (int i = 0; i < 1600; i++) {
    buf_add(data, !i         ? SPAN("[\"<style>")
                  : i == 900 ? SPAN(",\"</style>")
                             : SPAN(",\""));
    buf_add(data, i < 900 ? SPAN("#a1000 { color: red }")
                          : SPAN("<p>some words<b id=a"));
    buf_add_number(data, i);
    buf_add(data, i < 900 ? SPAN("\\n\"") : SPAN("></b>\\n\""));
  }
  buf_add_byte(data, ']');
  check_read_file(&data[1], "test/c/noise.png");
  for (size_t i = 0; i < 4; i++) {
    Span input = buf_span(&data[!types[i]]);
    size_t whole = abridged_size(input, types[i]);
    bool reached = CHECK(whole);
    for (long failures = 1; reached; failures++) {
      countdown = failures;
      size_t size = abridged_size(input, types[i]);
      reached = !countdown;
      countdown = 0;
      CHECK(size == (reached ? 0 : whole));
    }
  }
  buf_free(&data[0]);
  buf_free(&data[1]);
}
