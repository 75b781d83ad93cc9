// A small harness.  Each TEST registers itself; check.c runs them all.
#ifndef IPYNB_TEST_CHECK_H
#define IPYNB_TEST_CHECK_H

#include "base/buf.h"

void check_register(const char *name, void (*test)(void));
bool check_true(bool ok, const char *what, const char *file, int line);
bool check_text(Span got, Span wanted, const char *file, int line);

// Adds the contents of a file, named from the project's root.
void check_read_file(Buf *out, const char *name);

// A seeded generator: a number below `limit`.
size_t check_random(size_t limit);

#define TEST(name)                                                             \
  static void name(void);                                                      \
  __attribute__((constructor)) static void register_##name(void) {             \
    check_register(#name, name);                                               \
  }                                                                            \
  static void name(void)

#define CHECK(condition) check_true(condition, #condition, __FILE__, __LINE__)
#define CHECK_SPAN(got, wanted) check_text(got, wanted, __FILE__, __LINE__)
#define CHECK_TEXT(got, literal) CHECK_SPAN(got, SPAN(literal))

// Ends the test unless `condition` holds.
#define REQUIRE(condition)                                                     \
  do {                                                                         \
    if (!(condition)) {                                                        \
      check_true(false, #condition, __FILE__, __LINE__);                       \
      return;                                                                  \
    }                                                                          \
  } while (0)

// The text of a cell in a buffer, for a handle that is one hex digit.
#define CODE "\xEF\xB7\x90"
#define MARKDOWN "\xEF\xB7\x91"
#define CELL(kind, digit, source)                                              \
  kind "\xEF\xB7" digit "\n" source "\n\xEF\xB7\x9F\n"

#endif
