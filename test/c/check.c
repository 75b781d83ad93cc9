// Runs every test, or those whose names hold the first argument.
#include "check.h"

#include <sodium.h>
#include <stdio.h>

enum { MAX_TESTS = 256 };

static struct {
  const char *name;
  void (*run)(void);
} tests[MAX_TESTS];
static size_t test_count;
static bool failed;
static uint64_t seed;

void check_register(const char *name, void (*test)(void)) {
  if (test_count == MAX_TESTS)
    abort();
  tests[test_count].name = name;
  tests[test_count++].run = test;
}

bool check_true(bool ok, const char *what, const char *file, int line) {
  if (!ok)
    printf("%s:%d: not true: %s\n", file, line, what);
  failed |= !ok;
  return ok;
}

bool check_text(Span got, Span wanted, const char *file, int line) {
  bool ok = span_equal(got, wanted);
  if (!ok)
    printf("%s:%d: got\n%.*s\nbut wanted\n%.*s\n", file, line, (int)got.size,
           got.data, (int)wanted.size, wanted.data);
  failed |= !ok;
  return ok;
}

void check_read_file(Buf *out, const char *name) {
  FILE *file = fopen(name, "rb");
  REQUIRE(file);
  char block[4096];
  for (size_t size; (size = fread(block, 1, sizeof block, file));)
    buf_add(out, (Span){block, size});
  CHECK(fclose(file) == 0);
}

size_t check_random(size_t limit) {
  seed = seed * 6364136223846793005U + 1442695040888963407U;
  return (size_t)(seed >> 33) % limit;
}

int main(int argc, char **argv) {
  int passes = 0;
  int failures = 0;
  if (sodium_init() < 0)
    return 2;
  for (size_t i = 0; i < test_count; i++) {
    if (argc > 1 && !strstr(tests[i].name, argv[1]))
      continue;
    failed = false;
    seed = 1;
    tests[i].run();
    if (failed)
      printf("FAILED %s\n", tests[i].name);
    ++*(failed ? &failures : &passes);
  }
  printf("C: %d passed, %d failed\n", passes, failures);
  return failures || !passes;
}
