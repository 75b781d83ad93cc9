#include "check.h"
#include "store/lines.h"
#include "json/edit.h"
#include "json/walk.h"

TEST(json_accepts_pythons_dialect) {
  Fault fault;
  Span text =
      SPAN(" [NaN,-Infinity,1e-05,\"\\ud800\\u0000\xFF\",{\"a\":{}}]\n");
  JsonTraits traits;
  CHECK(json_scan(text, &traits, &fault).size == text.size - 2);
  CHECK(traits.first_bad_byte == span_find(text, '\xFF'));
}

TEST(json_names_the_cause_and_the_line) {
  static const struct {
    const char *text;
    const char *cause;
    size_t line;
  } cases[] = {
      {"{\n\"a\": [1,\n", "the JSON is cut off", 3},
      {"[1,]", "a JSON value was expected", 1},
      {"{\n'a': 1}", "a key in double quotes was expected", 2},
      {"[\"\\x\"]", "a string holds an unknown escape", 1},
      {"[01]", "a comma or a closing bracket was expected", 1},
      {"{}\n{}", "text follows the end of the JSON", 2},
  };
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
    Fault fault = {"", 0};
    CHECK(!json_scan(span_of(cases[i].text), NULL, &fault).data);
    CHECK_SPAN(span_of(fault.cause), span_of(cases[i].cause));
    CHECK(fault.line == cases[i].line);
  }
}

TEST(json_finds_the_last_of_duplicate_keys) {
  CHECK_TEXT(
      json_get(SPAN("{\"a\":\"\\\\\",\"b\":[\"]\"],\"\\u0061\":2}"), "a"), "2");
}

static void check_edit(const char *object, const char *key, Span value,
                       const char *wanted) {
  Buf out = {0};
  json_edit(&out, span_of(object), (JsonEdit){key, value, false},
            &nbformat_style, 0);
  CHECK_SPAN(buf_span(&out), span_of(wanted));
  buf_free(&out);
}

TEST(json_edits_one_member) {
  check_edit("{}", "a", SPAN("[1]"), "{\n \"a\": [\n  1\n ]\n}");
  check_edit("{\n \"b\": 1.0\n}", "a", SPAN("0"),
             "{\n \"a\": 0,\n \"b\": 1.0\n}");
  check_edit("{\"z\":1,\"b\":2}", "c", SPAN("3"),
             "{\"z\":1,\"b\":2,\n \"c\": 3}");
  check_edit("{ \"a\":1, \"b\":2, \"a\":3 }", "a", NO_SPAN, "{ \"b\":2 }");
}

static void check_rewrite(const char *old, const char *text,
                          const char *wanted) {
  Buf out = {0};
  JsonStyle style = {.colon = ":", .comma = ","};
  lines_rewrite(&out, span_of(old), span_of(text), &style, 0);
  CHECK_SPAN(buf_span(&out), span_of(wanted));
  buf_free(&out);
}

TEST(lines_keep_their_spelling_and_their_splits) {
  check_rewrite("[\"\\u003c\\n\",\"b\"]", "<!\nb", "[\"\\u003c!\\n\",\"b\"]");
  check_rewrite("[\"a\\n\",\"b\"]", "a\nbc", "[\"a\\n\",\"bc\"]");
  check_rewrite("[\"a\\n\",\"b\"]", "a\nxb", "[\"a\\n\",\"xb\"]");
  check_rewrite("[\"a\\n\",\"b\"]", "ab", "[\"ab\"]");
  check_rewrite("[\"a\"]", "a\nb", "[\"a\\n\",\"b\"]");
  check_rewrite("[\"a\\nb\\nc\"]", "a\nB\nc", "[\"a\\nB\\nc\"]");
  check_rewrite("[\"ab\",\"cd\"]", "aBcd", "[\"aB\",\"cd\"]");
  check_rewrite("[\"a\\fb\\n\",\"c\"]", "a\fB\nc", "[\"a\\fB\\n\",\"c\"]");
  check_rewrite("[\"1\\n\",\"\\/\\n\",\"3\"]", "x\n/\ny",
                "[\"x\\n\",\"\\/\\n\",\"y\"]");
  check_rewrite("\"\\u00e9 a\"", "\xC3\xA9 b", "\"\\u00e9 b\"");
  check_rewrite("[\"a\"]", "", "[]");
}
