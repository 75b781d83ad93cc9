// The kernel client, for Lisp.
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <tree_sitter/api.h>
#include <zmq.h>

#include "base/clock.h"
#include "base/random.h"
#include "binding/object.h"
#include "kernel/frame.h"
#include "kernel/link.h"
#include "kernel/router.h"

// How long one poll may apply output before it lets Emacs go on.
enum { POLL_MS = 8 };

typedef struct {
  Queue inbox;
  Router router;
  Link *link;
  char session[33];
  unsigned long sent;
} Client;

static void finalise(void *object) {
  Client *self = object;
  if (!self)
    return;
  link_close(self->link);
  queue_free(&self->inbox);
  router_free(&self->router);
  free(self);
}

static Client *to_client(Env env, Value value) {
  return lisp_unwrap(env, value, finalise);
}

static Value client_new(Env env, Value *args) {
  Client *self = calloc(1, sizeof *self);
  if (!self)
    return lisp_error(env, OUT_OF_MEMORY);
  int bell = env->open_channel(env, args[0]);
  if (lisp_failed(env) || !queue_init(&self->inbox, bell)) {
    free(self);
    return lisp_error(env, "a pipe to Emacs cannot be opened");
  }
  random_hex_digits(self->session, sizeof self->session / 2);
  return lisp_wrap(env, self, finalise);
}

static Value client_close(Env env, Value *args) {
  return lisp_close(env, args[0], finalise);
}

static Value client_connect(Env env, Value *args) {
  enum { SCHEME = CHANNELS, KEY, CURVE_KEY, STRINGS };
  Client *self = to_client(env, args[0]);
  Buf strings[STRINGS];
  for (ptrdiff_t i = 0; i < STRINGS; i++)
    strings[i] = lisp_to_text(env,
                              i < CHANNELS ? env->vec_get(env, args[1], i)
                                           : args[2 + i - SCHEME],
                              TEXT_BYTES);
  if (!lisp_failed(env)) {
    LinkOptions options = {
        .identity = self->session,
        .scheme = strings[SCHEME].data,
        .key = buf_span(&strings[KEY]),
        .curve_key = strings[CURVE_KEY].size ? strings[CURVE_KEY].data : NULL};
    for (size_t i = 0; i < CHANNELS; i++)
      options.endpoints[i] = strings[i].data;
    Fault fault;
    link_close(self->link);
    self->link = link_open(&options, &self->inbox, &fault);
    if (!self->link)
      lisp_fault(env, fault);
  }
  for (size_t i = 0; i < STRINGS; i++)
    buf_free(&strings[i]);
  return lisp_nil(env);
}

static Value client_send(Env env, Value *args) {
  Client *self = to_client(env, args[0]);
  size_t channel =
      lisp_to_choice(env, args[1], channel_names, CHANNEL_HEARTBEAT);
  Buf type = lisp_to_text(env, args[2], TEXT_BYTES);
  Buf content = lisp_to_text(env, args[3], TEXT_BYTES);
  Buf parent = lisp_to_text(env, args[4], TEXT_BYTES);
  Buf metadata = lisp_to_text(env, args[5], TEXT_BYTES);
  char id[MESSAGE_NAME_SIZE] = "";
  Buf frame = {0};
  if (self && !lisp_failed(env)) {
    (void)snprintf(id, sizeof id, "%s_%lu", self->session, ++self->sent);
    Fault fault;
    Message *message = message_compose(
        (Outgoing){(Channel)channel, self->session, id, type.data,
                   buf_span(&parent), buf_span(&content), buf_span(&metadata)},
        &fault);
    if (!message) {
      lisp_fault(env, fault);
    } else if (self->link) {
      link_send(self->link, message);
    } else {
      frame_encode(&frame, message);
      free(message);
    }
  }
  buf_free(&type);
  if (content.data)
    sodium_memzero(content.data, content.size); // It may hold a password.
  buf_free(&content);
  buf_free(&parent);
  buf_free(&metadata);
  Value name = lisp_text(env, span_of(id), TEXT_BYTES);
  return lisp_cons(env, name,
                   frame.size || frame.failed ? lisp_take_bytes(env, &frame)
                                              : lisp_nil(env));
}

static Value client_feed(Env env, Value *args) {
  Client *self = to_client(env, args[0]);
  Buf frame = lisp_to_text(env, args[1], TEXT_BYTES);
  bool binary = env->is_not_nil(env, args[2]);
  if (self && !lisp_failed(env)) {
    Fault fault;
    Message *message = frame_decode(buf_span(&frame), binary, &fault);
    queue_push(&self->inbox,
               message ? message : message_notice("rejected", NULL));
  }
  buf_free(&frame);
  return lisp_nil(env);
}

static Value add_route(Env env, Value *args,
                       bool (*add)(Router *, const char *, Notebook *,
                                   uint32_t)) {
  Client *self = to_client(env, args[0]);
  Buf id = lisp_to_text(env, args[1], TEXT_BYTES);
  Notebook *notebook = lisp_to_notebook(env, args[2]);
  uint32_t handle = lisp_to_handle(env, notebook, args[3]);
  bool ok = !lisp_failed(env) && add(&self->router, id.data, notebook, handle);
  buf_free(&id);
  return lisp_check_memory(env, ok);
}

static Value client_route(Env env, Value *args) {
  return add_route(env, args, router_add);
}

static Value client_divert(Env env, Value *args) {
  return add_route(env, args, router_divert);
}

static Value client_forget(Env env, Value *args) {
  Client *self = to_client(env, args[0]);
  const Notebook *notebook = lisp_to_notebook(env, args[1]);
  if (!lisp_failed(env))
    router_forget(&self->router, notebook);
  return lisp_nil(env);
}

// The slots of `ipynb-kernel--message'.
static Value from_message(Env env, const Message *message) {
  Value buffers = lisp_nil(env);
  for (size_t i = message->part_count; i > JSON_PARTS; i--)
    buffers = lisp_cons(env, lisp_bytes(env, message->parts[i - 1]), buffers);
  return LISP_CALL(env, "vector",
                   lisp_symbol(env, channel_names[message->channel]),
                   lisp_text(env, span_of(message->type), TEXT_BYTES),
                   lisp_text(env, span_of(message->parent_id), TEXT_BYTES),
                   lisp_bytes(env, message->parts[PART_HEADER]),
                   lisp_from_json(env, message->parts[PART_CONTENT]),
                   lisp_bytes(env, message->parts[PART_CONTENT]), buffers);
}

static Value client_poll(Env env, Value *args) {
  Client *self = to_client(env, args[0]);
  long long deadline = clock_ms() + POLL_MS;
  for (Message *message; self && (message = queue_pop(&self->inbox));) {
    Routed routed = router_apply(&self->router, message);
    Value value =
        routed == ROUTE_NOT_OUTPUT ? from_message(env, message) : NULL;
    free(message);
    if (routed == ROUTE_NOT_OUTPUT)
      return value;
    if (routed == ROUTE_NO_MEMORY)
      return lisp_error(env, OUT_OF_MEMORY);
    if (clock_ms() >= deadline)
      return lisp_bool(env, true);
  }
  return lisp_nil(env);
}

static Value pick_ports(Env env, Value *args) {
  (void)args;
  int ports[CHANNELS];
  Value values[CHANNELS];
  if (!link_pick_ports(ports))
    return lisp_error(env, "no loopback port is free");
  for (size_t i = 0; i < CHANNELS; i++)
    values[i] = lisp_size(env, (size_t)ports[i]);
  return lisp_call(env, "list", CHANNELS, values);
}

static Value curve_keys(Env env, Value *args) {
  (void)args;
  char public_key[CURVE_KEY_SIZE];
  char secret_key[CURVE_KEY_SIZE];
  if (!link_make_keys(public_key, secret_key))
    return lisp_nil(env);
  return lisp_cons(env, lisp_text(env, span_of(public_key), TEXT_BYTES),
                   lisp_text(env, span_of(secret_key), TEXT_BYTES));
}

static Value library_versions(Env env, Value *args) {
  (void)args;
  char text[160];
  int zmq[3];
  zmq_version(&zmq[0], &zmq[1], &zmq[2]);
  (void)snprintf(
      text, sizeof text,
      "jansson %s, libzmq %d.%d.%d, libsodium %s, tree-sitter ABI %d",
      JANSSON_VERSION, zmq[0], zmq[1], zmq[2], sodium_version_string(),
      TREE_SITTER_LANGUAGE_VERSION);
  return lisp_text(env, span_of(text), TEXT_BYTES);
}

const Export kernel_exports[] = {
    {"ipynb-module--client-new", 1, client_new},
    {"ipynb-module--client-close", 1, client_close},
    {"ipynb-module--client-connect", 5, client_connect},
    {"ipynb-module--client-send", 6, client_send},
    {"ipynb-module--client-feed", 3, client_feed},
    {"ipynb-module--client-route", 4, client_route},
    {"ipynb-module--client-divert", 4, client_divert},
    {"ipynb-module--client-forget", 2, client_forget},
    {"ipynb-module--client-poll", 1, client_poll},
    {"ipynb-module--pick-ports", 0, pick_ports},
    {"ipynb-module--curve-keys", 0, curve_keys},
    {"ipynb-module--library-versions", 0, library_versions},
    {NULL, 0, NULL},
};
