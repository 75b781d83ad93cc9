#include "base/utf8.h"
#include "check.h"
#include "text/mask.h"

// In `wanted`, @ stands for DRAFT_IPYTHON.  Null wants the source itself.
static void check_mask(const char *source, const char *wanted) {
  Buf full = {0};
  for (const char *at = wanted ? wanted : source; *at; at++)
    buf_add(&full, *at == '@' ? SPAN(DRAFT_IPYTHON) : (Span){at, 1});
  Mask mask = {0};
  Extent extent = mask_ipython(&mask, span_of(source));
  CHECK_SPAN(buf_span(&mask.text), buf_span(&full));
  CHECK(mask.kinds.size == span_count(buf_span(&full), '\n') + 1);
  CHECK(extent.written == utf8_length(buf_span(&full)));
  mask_free(&mask);
  buf_free(&full);
}

TEST(mask_leaves_python_alone) {
  check_mask("x = (1\n% 2\n!= 3)", NULL);
  check_mask("'''\n%a\nwhy?\n>>> 1\n'''", NULL);
  check_mask("x = 1 \\\n% 2", NULL);
  check_mask("x != y  # why?\nx %= 2\ns = 'a = !b'", NULL);
  check_mask("time = 3", NULL);
  check_mask("time.sleep(1)", NULL);
  check_mask("time - start", NULL);
  check_mask("env is None", NULL);
  check_mask("", NULL);
}

TEST(mask_keeps_the_names_that_magics_use) {
  check_mask("%pwd\nx = !ls\ny = %env", "@()\nx = @()\ny = @()");
  check_mask("len?\n??a.b\n%time?\n*a?", "@(len)\n@(a.b)\n@()\n@()");
  check_mask("if x:\n  !ls $a \\\n  {b}\nz", "if x:\n  @(a, \nb)\nz");
  check_mask("!awk '{print $1} $a' $$b {{c}} {f(d, e=1):>3}", "@(f, d)");
  check_mask("!echo {[i for i in a]} $b\xE2\x80\x99", "@(a, b)");
  check_mask("ll $a", "@(a)");
  check_mask("%store a b >f\n%store -d c\n%xdel a", "@(a, b)\n@()\ndel a");
}

TEST(mask_keeps_the_code_that_magics_run) {
  check_mask("%%time\n%time x = 1", "\nx = 1");
  check_mask("if a:\n %time for i in x: f()", "if a:\n for i in x: f()");
  check_mask("%timeit -n 1 -r2 -qv r f(3)", "r = @(); f(3)");
  check_mask("t = %timeit -o f(3) # c", "t = @(f(3) )");
  check_mask("%%timeit xs = [1]\n  xs", "xs = [1]\nxs");
  check_mask("%time x = !ls $a", "x = @(a)");
  check_mask("%time f(a,\nb", "@(f, a)\nb");
}

TEST(mask_defines_what_magics_define) {
  check_mask("%%capture --no-stderr out\n1", "out = @()\n1");
  check_mask("%%time\n%%bash -s $a --out=o --err e\nls",
             "\n@(a); o = @(); e = @()");
  check_mask("%store -r a b\n%sc -l c=ls", "a = @(); b = @()\nc = @()");
  check_mask("%run -i ./a/b.py\n%run 1.ipynb",
             "from a.b import *\nfrom @ import *");
}

TEST(mask_strips_prompts_and_indentation) {
  check_mask("\n  a\n  if b:\n    c", "\na\nif b:\n  c");
  check_mask(">>> if a:\n...   !ls\n>>> b", "if a:\n  @()\nb");
  check_mask("In [12]: if a:\n    ...:   b", "if a:\n  b");
}
