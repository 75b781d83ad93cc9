#include "kernel/message.h"

#include <jansson.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "json/scan.h"

const char *const channel_names[] = {"shell", "iopub", "stdin", "control",
                                     "heartbeat"};

static void copy_name(char name[MESSAGE_NAME_SIZE], const char *value) {
  (void)snprintf(name, MESSAGE_NAME_SIZE, "%s", value ? value : "");
}

static Message *allocate(Channel channel, const Span *parts, size_t count) {
  size_t size = sizeof(Message) + count * sizeof(Span);
  for (size_t i = 0; i < count; i++)
    size += parts[i].size;
  Message *self = malloc(size);
  if (!self)
    return NULL;
  *self = (Message){.size = size, .channel = channel, .part_count = count};
  char *at = (char *)&self->parts[count];
  for (size_t i = 0; i < count; at += parts[i++].size) {
    if (parts[i].size)
      memcpy(at, parts[i].data, parts[i].size);
    self->parts[i] = (Span){at, parts[i].size};
  }
  return self;
}

// `type` may be null.  Only headers go through jansson: it would refuse or
// alter values that a kernel may put in a content.
static bool read_header(Span text, char *id, char *type) {
  json_t *header = json_loadb(text.data, text.size, 0, NULL);
  copy_name(id, json_string_value(json_object_get(header, "msg_id")));
  if (type)
    copy_name(type, json_string_value(json_object_get(header, "msg_type")));
  json_decref(header);
  return header != NULL;
}

static bool check(Message *self, Fault *fault) {
  for (size_t i = 0; i < JSON_PARTS; i++) {
    Span value = json_scan(self->parts[i], NULL, fault);
    if (!value.data)
      return false;
    // Some kernels send null, or an empty list, for an empty dictionary.
    self->parts[i] = value.data[0] == '{' ? value : SPAN("{}");
  }
  if (!read_header(self->parts[PART_HEADER], self->id, self->type) ||
      !read_header(self->parts[PART_PARENT], self->parent_id, NULL))
    return fault_set(fault, "a header cannot be read");
  return self->type[0] || fault_set(fault, "a message has no type");
}

Message *message_decode(Channel channel, const Span *parts, size_t count,
                        Fault *fault) {
  Message *self = count < JSON_PARTS ? NULL : allocate(channel, parts, count);
  if (!self)
    fault_set(fault,
              count < JSON_PARTS ? "a message lacks a part" : OUT_OF_MEMORY);
  else if (check(self, fault))
    return self;
  free(self);
  return NULL;
}

static void format_now(char *out, size_t size) {
  struct timespec now = {0};
  struct tm parts = {0};
  clock_gettime(CLOCK_REALTIME, &now);
  gmtime_r(&now.tv_sec, &parts);
  size_t used = strftime(out, size, "%Y-%m-%dT%H:%M:%S", &parts);
  (void)snprintf(out + used, size - used, ".%06ldZ", now.tv_nsec / 1000);
}

Message *message_compose(Outgoing outgoing, Fault *fault) {
  char date[48];
  char text[4 * MESSAGE_NAME_SIZE];
  format_now(date, sizeof date);
  json_t *header =
      json_pack("{ss ss ss ss ss ss}", "msg_id", outgoing.id, "session",
                outgoing.session, "username", "emacs", "date", date, "msg_type",
                outgoing.type, "version", "5.4");
  size_t size =
      header ? json_dumpb(header, text, sizeof text, JSON_COMPACT) : 0;
  json_decref(header);
  if (!size || size > sizeof text) {
    fault_set(fault, "a header cannot be built");
    return NULL;
  }
  Span parts[] = {{text, size},
                  outgoing.parent.data ? outgoing.parent : SPAN("{}"),
                  outgoing.metadata.data ? outgoing.metadata : SPAN("{}"),
                  outgoing.content};
  return message_decode(outgoing.channel, parts, JSON_PARTS, fault);
}

Message *message_notice(const char *type, const char *parent_id) {
  Span parts[] = {SPAN("{}"), SPAN("{}"), SPAN("{}"), SPAN("{}")};
  Message *self = allocate(CHANNEL_HEARTBEAT, parts, JSON_PARTS);
  if (self) {
    copy_name(self->type, type);
    copy_name(self->parent_id, parent_id);
  }
  return self;
}

bool message_is_output(const Message *self) {
  return self->channel == CHANNEL_IOPUB &&
         (message_is(self, "stream") || message_is(self, "display_data") ||
          message_is(self, "execute_result") || message_is(self, "error"));
}
