#include <poll.h>
#include <stdio.h>
#include <unistd.h>
#include <zmq.h>

#include "check.h"
#include "kernel/frame.h"
#include "kernel/link.h"
#include "kernel/router.h"
#include "kernel/wire.h"

static Signer signer;

static void fill_parts(Span parts[JSON_PARTS], const char *header,
                       Span content) {
  parts[PART_HEADER] = span_of(header);
  parts[PART_PARENT] = SPAN("{\"msg_id\":\"request\"}");
  parts[PART_METADATA] = SPAN("{}");
  parts[PART_CONTENT] = content;
}

TEST(wire_signs_as_rfc_4231_does) {
  char signature[SIGNATURE_SIZE];
  Span parts[] = {SPAN("what do "), SPAN("ya want "), SPAN("for "),
                  SPAN("nothing?")};
  CHECK(signer_init(&signer, "hmac-sha256", SPAN("Jefe")));
  signer_sign(&signer, parts, signature);
  CHECK_TEXT(
      span_of(signature),
      "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843");
  CHECK(!signer_init(&signer, "hmac-md5", SPAN("Jefe")));
}

TEST(wire_drops_forgeries_and_replays) {
  char signature[SIGNATURE_SIZE];
  Span frames[7] = {SPAN("topic"), WIRE_DELIMITER};
  Fault fault;
  CHECK(signer_init(&signer, "hmac-sha256", SPAN("key")));
  fill_parts(&frames[3], "{\"msg_type\":\"status\"}", SPAN("{\"x\":NaN}"));
  signer_sign(&signer, &frames[3], signature);
  frames[2] = span_of(signature);
  signature[0] ^= 1;
  CHECK(!wire_decode(&signer, CHANNEL_IOPUB, frames, 7, &fault));
  signature[0] ^= 1;
  CHECK(!wire_decode(&signer, CHANNEL_IOPUB, frames, 6, &fault));
  Message *message = wire_decode(&signer, CHANNEL_IOPUB, frames, 7, &fault);
  CHECK(message && message_is(message, "status") &&
        strcmp(message->parent_id, "request") == 0);
  free(message);
  CHECK(!wire_decode(&signer, CHANNEL_IOPUB, frames, 7, &fault));
}

static Message *published(const char *type, Span content) {
  char header[64];
  Span parts[JSON_PARTS];
  Fault fault;
  (void)snprintf(header, sizeof header, "{\"msg_type\":\"%s\"}", type);
  fill_parts(parts, header, content);
  return message_decode(CHANNEL_IOPUB, parts, JSON_PARTS, &fault);
}

static void apply(Router *router, const char *type, const char *content) {
  Message *message = published(type, span_of(content));
  CHECK(message && router_apply(router, message) == ROUTE_APPLIED);
  free(message);
}

TEST(router_merges_streams_and_updates_displays) {
  Buf file = {0};
  Fault fault;
  Router router = {0};
  Notebook *notebook = notebook_new(&file, &fault);
  REQUIRE(notebook);
  CHECK(router_add(&router, "request", notebook, 0));
  apply(&router, "stream", "{\"name\":\"stdout\",\"text\":\"gone\"}");
  apply(&router, "clear_output", "{\"wait\":true}");
  apply(&router, "stream", "{\"name\":\"stdout\",\"text\":\"a\\nb\"}");
  apply(&router, "stream", "{\"name\":\"stdout\",\"text\":\"c\"}");
  apply(&router, "display_data", "{\"transient\":{\"display_id\":\"d\"}}");
  apply(&router, "update_display_data",
        "{\"data\":{\"x/y\":1e-05},\"transient\":{\"display_id\":\"d\"}}");
  JsonStyle style = {.colon = ":", .comma = ",", .sorted = true};
  result_write(&file, notebook_result(notebook, 0), &style, 0);
  CHECK_TEXT(buf_span(&file),
             "[{\"name\":\"stdout\",\"output_type\":\"stream\","
             "\"text\":[\"a\\n\",\"bc\"]},{\"data\":{\"x/y\":1e-05},"
             "\"metadata\":{},\"output_type\":\"display_data\"}]");
  CHECK(notebook_take_touched(notebook) == 0);
  CHECK(notebook_take_touched(notebook) == NO_HANDLE);
  buf_free(&file);
  router_free(&router);
  notebook_release(notebook);
}

static void answer_comm(Router *router, const char *id, const char *type,
                        const char *content) {
  char header[64];
  char parent[64];
  Fault fault;
  (void)snprintf(header, sizeof header, "{\"msg_type\":\"%s\"}", type);
  (void)snprintf(parent, sizeof parent,
                 "{\"msg_id\":\"%s\",\"msg_type\":\"comm_msg\"}", id);
  Span parts[] = {span_of(header), span_of(parent), SPAN("{}"),
                  span_of(content)};
  Message *message = message_decode(CHANNEL_IOPUB, parts, JSON_PARTS, &fault);
  CHECK(message && router_apply(router, message) == ROUTE_APPLIED);
  free(message);
}

TEST(router_diverts_and_logs_callbacks) {
  Buf json = {0};
  Fault fault;
  Router router = {0};
  Notebook *log = notebook_new(&json, &fault);
  Notebook *area = notebook_new(&json, &fault);
  REQUIRE(log && area);
  CHECK(router_divert(&router, ROUTE_CALLBACKS, log, 0));
  apply(&router, "stream", "{\"text\":\"another client's\"}");
  answer_comm(&router, "click", "stream", "{\"text\":\"a\\n\"}");
  CHECK(router_divert(&router, "click", area, 0));
  answer_comm(&router, "click", "stream", "{\"text\":\"captured\"}");
  CHECK(router_divert(&router, "none", area, 0));
  answer_comm(&router, "click", "clear_output", "{}");
  answer_comm(&router, "click", "stream", "{\"text\":\"b\"}");
  CHECK(result_write_joined(&json, notebook_result(log, 0), 0, 100));
  CHECK_TEXT(buf_span(&json),
             "[{\"output_type\":\"stream\",\"name\":\"stdout\","
             "\"text\":\"a\\nb\"}]");
  json.size = 0;
  CHECK(!result_write_joined(&json, notebook_result(area, 0), 0, 20));
  buf_free(&json);
  router_free(&router);
  notebook_release(log);
  notebook_release(area);
}

// Waits for the bell, with a deadline, until a message of `type` has come.
static bool await(Queue *inbox, int bell, const char *type) {
  struct pollfd item = {.fd = bell, .events = POLLIN};
  char byte;
  do {
    for (Message *message; (message = queue_pop(inbox));) {
      bool found = message_is(message, type);
      free(message);
      if (found)
        return true;
    }
  } while (poll(&item, 1, 20000) == 1 && read(bell, &byte, 1) == 1);
  return false;
}

// Sends one message back where it came from; `forge` spoils its last frame.
static void echo(void *socket, bool forge) {
  zmq_msg_t frame;
  zmq_msg_init(&frame);
  for (bool more = true; more && CHECK(zmq_msg_recv(&frame, socket, 0) >= 0);) {
    more = zmq_msg_more(&frame);
    if (forge && !more)
      zmq_send(socket, "{ }", 3, 0);
    else
      zmq_msg_send(&frame, socket, more ? ZMQ_SNDMORE : 0);
  }
  zmq_msg_close(&frame);
}

TEST(link_carries_signed_messages_across_its_thread) {
  enum { ROUNDS = 200 };
  char address[64];
  size_t size = sizeof address;
  int patience = 20000;
  int bell[2];
  Queue inbox;
  Fault fault;
  REQUIRE(pipe(bell) == 0 && queue_init(&inbox, bell[1]));
  void *context = zmq_ctx_new();
  void *shell = zmq_socket(context, ZMQ_ROUTER);
  zmq_setsockopt(shell, ZMQ_RCVTIMEO, &patience, sizeof patience);
  zmq_bind(shell, "tcp://127.0.0.1:*");
  zmq_getsockopt(shell, ZMQ_LAST_ENDPOINT, address, &size);
  LinkOptions options = {.endpoints = {address, "inproc://a", "inproc://b",
                                       "inproc://c", "inproc://d"},
                         .identity = "session",
                         .scheme = "hmac-sha512",
                         .key = SPAN("key")};
  Link *link = link_open(&options, &inbox, &fault);
  for (int i = 0; CHECK(link) && i <= ROUNDS; i++) {
    char id[16];
    (void)snprintf(id, sizeof id, "%d", i);
    link_send(link,
              message_compose((Outgoing){CHANNEL_SHELL, "session", id, "ping",
                                         NO_SPAN, SPAN("{}"), NO_SPAN},
                              &fault));
    echo(shell, i == ROUNDS);
    if (!CHECK(await(&inbox, bell[0], i == ROUNDS ? "rejected" : "ping")))
      break;
  }
  link_close(link);
  zmq_close(shell);
  zmq_ctx_term(context);
  queue_free(&inbox);
  close(bell[0]);
}

TEST(frames_carry_messages_and_buffers) {
  Fault fault;
  Span frame = SPAN("\0\0\0\3\0\0\0\x10\0\0\0\x3F\0\0\0\x41"
                    "{\"channel\":\"iopub\",\"header\":{\"msg_type\":\"ab\"}} "
                    "\0\xFF"
                    "z");
  Message *message = frame_decode(frame, true, &fault);
  REQUIRE(message);
  CHECK(message->channel == CHANNEL_IOPUB && message->part_count == 6);
  CHECK_TEXT(message->parts[4], "\0\xFF");
  CHECK_TEXT(message->parts[5], "z");
  Buf text = {0};
  frame_encode(&text, message);
  free(message);
  message = frame_decode(buf_span(&text), false, &fault);
  CHECK(message && message_is(message, "ab"));
  free(message);
  buf_free(&text);
  for (frame.size = 0; frame.size < 0x41; frame.size++) {
    message = frame_decode(frame, true, &fault);
    CHECK(!message);
    free(message);
  }
}
