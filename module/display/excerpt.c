#include "display/excerpt.h"

#include "json/walk.h"

bool excerpt_continues(const Result *result, size_t index) {
  if (!index || index >= result->size)
    return false;
  const Output *output = &result->outputs[index];
  const Output *before = output - 1;
  return output->is_stream && before->is_stream && !output->live &&
         !before->live &&
         span_equal(json_get(output->json, "name"),
                    json_get(before->json, "name"));
}

static void add_error(Buf *text, Span output) {
  Span traceback = json_get(output, "traceback");
  for (JsonWalk walk = json_elements(traceback); json_next(&walk);) {
    json_decode(text, walk.value);
    buf_add_byte(text, '\n');
  }
  if (json_is_empty(traceback)) {
    json_decode(text, json_get(output, "ename"));
    buf_add(text, SPAN(": "));
    json_decode(text, json_get(output, "evalue"));
  }
}

Span excerpt_data(Output *output, const char *type) {
  Span bulk = output_survey(output);
  return json_get_beside(json_get_beside(output->json, "data", bulk), type,
                         bulk);
}

Excerpt excerpt_of_output(const Result *result, size_t index, size_t lines) {
  Output *output = &result->outputs[index];
  if (output->is_stream && output->live)
    return terminal_play(buf_span(&output->text), output->newlines, lines);
  Buf text = {0};
  if (output->is_stream) {
    do
      json_decode_lines(&text, json_get(result->outputs[index].json, "text"));
    while (excerpt_continues(result, ++index));
  } else if (json_string_is(json_get_beside(output->json, "output_type",
                                            output_survey(output)),
                            "error")) {
    add_error(&text, output->json);
  } else {
    json_decode_lines(&text, excerpt_data(output, "text/plain"));
  }
  Span all = buf_span(&text);
  Excerpt excerpt = terminal_play(all, span_count(all, '\n'), lines);
  buf_free_into(&text, &excerpt.head.text);
  return excerpt;
}
