#include "kernel/frame.h"

#include <stdlib.h>

#include "json/edit.h"
#include "json/scan.h"
#include "json/string.h"
#include "json/walk.h"

enum { CHANNEL_KEY = JSON_PARTS, KEYS };
static const char *const keys[KEYS] = {"header", "parent_header", "metadata",
                                       "content", "channel"};

static size_t number_at(Span frame, size_t index) {
  const unsigned char *at = (const unsigned char *)frame.data + 4 * index;
  return (size_t)at[0] << 24 | (size_t)at[1] << 16 | (size_t)at[2] << 8 | at[3];
}

static bool cut(Span frame, Span *pieces, size_t count) {
  for (size_t i = 0; i < count; i++) {
    size_t start = number_at(frame, i + 1);
    size_t end = i + 1 < count ? number_at(frame, i + 2) : frame.size;
    if (start > end || end > frame.size)
      return false;
    pieces[i] = (Span){frame.data + start, end - start};
  }
  return true;
}

// The object is in the last of the JSON parts, and gives way to them.
static Message *unpack(Span *parts, size_t count, Fault *fault) {
  Span object = json_scan(parts[JSON_PARTS - 1], NULL, fault);
  if (!object.data)
    return NULL;
  Span values[KEYS];
  json_get_all(object, keys, values, KEYS);
  for (size_t i = 0; i < JSON_PARTS; i++)
    parts[i] = values[i].data ? values[i] : SPAN("{}");
  for (int channel = 0; channel < CHANNEL_HEARTBEAT; channel++)
    if (json_string_is(values[CHANNEL_KEY], channel_names[channel]))
      return message_decode((Channel)channel, parts, count, fault);
  fault_set(fault, "a message names no channel");
  return NULL;
}

Message *frame_decode(Span frame, bool binary, Fault *fault) {
  size_t count = !binary ? 1 : frame.size < 4 ? 0 : number_at(frame, 0);
  fault_set(fault, "a frame is cut short");
  if (binary && (!count || count >= frame.size / 4))
    return NULL;
  Span *parts = calloc(JSON_PARTS - 1 + count, sizeof *parts);
  if (!parts) {
    fault_set(fault, OUT_OF_MEMORY);
    return NULL;
  }
  parts[JSON_PARTS - 1] = frame;
  Message *message = !binary || cut(frame, parts + JSON_PARTS - 1, count)
                         ? unpack(parts, JSON_PARTS - 1 + count, fault)
                         : NULL;
  free(parts);
  return message;
}

void frame_encode(Buf *out, const Message *message) {
  buf_add(out, SPAN("{\"channel\":"));
  json_encode(out, span_of(channel_names[message->channel]), (JsonEscapes){0});
  for (size_t i = 0; i < JSON_PARTS; i++)
    json_add_member(out, keys[i], message->parts[i]);
  buf_add_byte(out, '}');
}
