#include "kernel/link.h"

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>
#include <zmq.h>

#include "base/buf.h"
#include "base/clock.h"
#include "kernel/wire.h"

enum {
  PING_MS = 1000,
  SILENCE_MS = 5000,
  RECONNECT_MS = 5,
  RECONNECT_MAX_MS = 20,
  STDIN_PATIENCE_MS = 1000,
  MAX_FRAMES = 1 << 16,
};

struct Link {
  void *context;
  void *sockets[CHANNELS];
  void *monitor; // Tells what becomes of the shell socket's connection.
  Signer signer;
  Queue *inbox;
  Queue outbox;
  int doorbell; // The end of the outbox's bell that the thread reads.
  pthread_t thread;
  // The rest is the thread's.
  const char *health;
  long long heard_at;
  long long pinged_at;
  bool heard; // Since the connection was last made.
  bool rejected;
  bool refused;
  bool stdin_ready;
};

static bool set_number(void *socket, int option, int value) {
  return zmq_setsockopt(socket, option, &value, sizeof value) == 0;
}

static bool set_string(void *socket, int option, const char *value) {
  return zmq_setsockopt(socket, option, value, strlen(value)) == 0;
}

bool link_make_keys(char public_key[CURVE_KEY_SIZE],
                    char secret_key[CURVE_KEY_SIZE]) {
  return zmq_has("curve") && zmq_curve_keypair(public_key, secret_key) == 0;
}

static bool set_curve(void *socket, const char *server_key) {
  char public_key[CURVE_KEY_SIZE];
  char secret_key[CURVE_KEY_SIZE];
  return link_make_keys(public_key, secret_key) &&
         set_string(socket, ZMQ_CURVE_SERVERKEY, server_key) &&
         set_string(socket, ZMQ_CURVE_PUBLICKEY, public_key) &&
         set_string(socket, ZMQ_CURVE_SECRETKEY, secret_key);
}

static bool open_monitor(Link *self, void *socket) {
  static const char address[] = "inproc://monitor";
  self->monitor = zmq_socket(self->context, ZMQ_PAIR);
  // libzmq's own thread would wait for room in a full queue.
  return self->monitor && set_number(self->monitor, ZMQ_LINGER, 0) &&
         set_number(self->monitor, ZMQ_RCVHWM, 0) &&
         zmq_socket_monitor(socket, address,
                            ZMQ_EVENT_DISCONNECTED |
                                ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL) == 0 &&
         zmq_connect(self->monitor, address) == 0;
}

static bool open_socket(Link *self, const LinkOptions *options,
                        Channel channel) {
  void *socket = zmq_socket(self->context,
                            channel == CHANNEL_IOPUB ? ZMQ_SUB : ZMQ_DEALER);
  self->sockets[channel] = socket;
  // With ZMQ_IMMEDIATE, a socket is writable only while it has a peer.  The
  // inbox does the bounding: a full socket would make the kernel drop messages
  // unseen, the last status among them.
  return socket && set_number(socket, ZMQ_LINGER, 0) &&
         set_number(socket, ZMQ_RCVHWM, 0) &&
         set_number(socket, ZMQ_SNDHWM,
                    channel == CHANNEL_HEARTBEAT ? 1000 : 0) &&
         set_number(socket, ZMQ_RECONNECT_IVL, RECONNECT_MS) &&
         set_number(socket, ZMQ_RECONNECT_IVL_MAX, RECONNECT_MAX_MS) &&
         set_number(socket, ZMQ_IMMEDIATE,
                    channel == CHANNEL_STDIN || channel == CHANNEL_HEARTBEAT) &&
         (channel == CHANNEL_IOPUB
              ? set_string(socket, ZMQ_SUBSCRIBE, "")
              : set_string(socket, ZMQ_IDENTITY, options->identity)) &&
         (!options->curve_key || set_curve(socket, options->curve_key)) &&
         (channel != CHANNEL_SHELL || open_monitor(self, socket)) &&
         zmq_connect(socket, options->endpoints[channel]) == 0;
}

static bool socket_is(const Link *self, Channel channel, int event) {
  int events = 0;
  size_t size = sizeof events;
  return zmq_getsockopt(self->sockets[channel], ZMQ_EVENTS, &events, &size) ==
             0 &&
         (events & event);
}

static void report_health(Link *self, const char *health) {
  if (!self->health || strcmp(self->health, health) != 0)
    queue_push(self->inbox, message_notice(health, NULL));
  self->health = health;
}

static void deliver(Link *self, Channel channel, const Span *frames,
                    size_t count) {
  self->heard_at = clock_ms();
  self->heard = true;
  report_health(self, "alive");
  if (channel == CHANNEL_HEARTBEAT)
    return;
  Fault fault;
  Message *message = wire_decode(&self->signer, channel, frames, count, &fault);
  if (!message && !self->rejected) {
    self->rejected = true;
    message = message_notice("rejected", NULL);
  }
  queue_push(self->inbox, message);
}

// A zmq_msg_t must not be moved, so each frame is copied as it comes.
static void receive(Link *self, Channel channel) {
  Buf bytes = {0};
  Span *frames = NULL;
  size_t count = 0;
  size_t capacity = 0;
  zmq_msg_t frame;
  zmq_msg_init(&frame);
  for (bool more = true;
       more && zmq_msg_recv(&frame, self->sockets[channel], ZMQ_DONTWAIT) >= 0;
       more = zmq_msg_more(&frame)) {
    Span *grown = count < MAX_FRAMES ? array_reserve(frames, &capacity,
                                                     count + 1, sizeof *frames)
                                     : NULL;
    bytes.failed |= !grown;
    if (grown) {
      frames = grown;
      frames[count++].size = zmq_msg_size(&frame);
      buf_add(&bytes, (Span){zmq_msg_data(&frame), zmq_msg_size(&frame)});
    }
  }
  zmq_msg_close(&frame);
  const char *at = buf_span(&bytes).data;
  for (size_t i = 0; !bytes.failed && i < count; at += frames[i++].size)
    frames[i].data = at;
  if (count)
    deliver(self, channel, frames, bytes.failed ? 0 : count);
  free(frames);
  buf_free(&bytes);
}

// An event is two frames: its number with a value, and an address.
static void receive_event(Link *self) {
  uint16_t event = 0;
  char address = 0;
  if (zmq_recv(self->monitor, &event, sizeof event, ZMQ_DONTWAIT) < 0 ||
      zmq_recv(self->monitor, &address, sizeof address, ZMQ_DONTWAIT) < 0)
    return;
  if (event == ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL && !self->refused) {
    self->refused = true;
    queue_push(self->inbox, message_notice("refused", NULL));
  } else if (event == ZMQ_EVENT_DISCONNECTED && self->heard) {
    self->heard = false;
    report_health(self, "closed");
  }
}

static bool send_frame(void *socket, Span frame, bool more) {
  return zmq_send(socket, frame.data, frame.size,
                  ZMQ_DONTWAIT | (more ? ZMQ_SNDMORE : 0)) >= 0;
}

// A kernel drops its request for input unless the stdin socket has connected,
// which may be a moment after the others.
static void await_stdin(Link *self) {
  zmq_pollitem_t item = {self->sockets[CHANNEL_STDIN], 0, ZMQ_POLLOUT, 0};
  if (!self->stdin_ready)
    zmq_poll(&item, 1, STDIN_PATIENCE_MS);
  self->stdin_ready = true;
}

static void transmit(Link *self, const Message *message) {
  void *socket = self->sockets[message->channel];
  char signature[SIGNATURE_SIZE];
  signer_sign(&self->signer, message->parts, signature);
  if (message_is(message, "execute_request"))
    await_stdin(self);
  bool ok = send_frame(socket, WIRE_DELIMITER, true) &&
            send_frame(socket, span_of(signature), true);
  for (size_t i = 0; ok && i < message->part_count; i++)
    ok = send_frame(socket, message->parts[i], i + 1 < message->part_count);
}

// Returns false once the other end of the doorbell is shut.
static bool empty_outbox(Link *self) {
  char rings[16];
  bool open = read(self->doorbell, rings, sizeof rings) != 0;
  for (Message *message; (message = queue_pop(&self->outbox)); free(message))
    transmit(self, message);
  return open;
}

static void beat(Link *self) {
  long long now = clock_ms();
  if (now - self->pinged_at < PING_MS)
    return;
  // After a suspension, the silence was this machine's own.
  if (now - self->pinged_at > SILENCE_MS)
    self->heard_at = now;
  self->pinged_at = now;
  void *socket = self->sockets[CHANNEL_HEARTBEAT];
  bool connected = socket_is(self, CHANNEL_STDIN, ZMQ_POLLOUT);
  if (send_frame(socket, SPAN(""), true))
    send_frame(socket, SPAN("ping"), false);
  if (now - self->heard_at > SILENCE_MS)
    report_health(self, connected ? "silent" : "disconnected");
}

static void *run(void *argument) {
  Link *self = argument;
  enum { DOORBELL = CHANNELS, MONITOR, ITEMS };
  zmq_pollitem_t items[ITEMS] = {
      [DOORBELL] = {NULL, self->doorbell, ZMQ_POLLIN, 0},
      [MONITOR] = {self->monitor, 0, ZMQ_POLLIN, 0}};
  for (int channel = 0; channel < CHANNELS; channel++)
    items[channel] = (zmq_pollitem_t){self->sockets[channel], 0, ZMQ_POLLIN, 0};
  self->heard_at = clock_ms();
  while (zmq_poll(items, ITEMS, PING_MS) >= 0 || errno == EINTR) {
    if (items[DOORBELL].revents && !empty_outbox(self))
      break;
    for (int channel = 0; channel < CHANNELS; channel++)
      if (items[channel].revents)
        receive(self, (Channel)channel);
    if (items[MONITOR].revents)
      receive_event(self);
    beat(self);
  }
  return NULL;
}

static bool start_thread(Link *self) {
  sigset_t all;
  sigset_t old;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &old);
  errno = pthread_create(&self->thread, NULL, run, self);
  bool ok = errno == 0;
  pthread_sigmask(SIG_SETMASK, &old, NULL);
  return ok;
}

static Link *link_new(Queue *inbox) {
  Link *self = calloc(1, sizeof *self);
  int ends[2];
  if (self && socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0) {
    fcntl(ends[0], F_SETFD, FD_CLOEXEC);
    self->doorbell = ends[0];
    self->inbox = inbox;
    if (queue_init(&self->outbox, ends[1]))
      return self;
    close(ends[0]);
  }
  free(self);
  return NULL;
}

static void link_free(Link *self) {
  if (self->monitor) {
    zmq_socket_monitor(self->sockets[CHANNEL_SHELL], NULL, 0);
    zmq_close(self->monitor);
  }
  for (int channel = 0; channel < CHANNELS; channel++)
    if (self->sockets[channel])
      zmq_close(self->sockets[channel]);
  while (self->context && zmq_ctx_term(self->context) != 0 && errno == EINTR)
    continue;
  queue_free(&self->outbox);
  close(self->doorbell);
  sodium_memzero(&self->signer, sizeof self->signer);
  free(self);
}

// libzmq aborts if it runs out of descriptors while it starts its threads.
static bool has_spare_descriptors(int model) {
  int spare[32];
  size_t count = 0;
  while (count < 32 && (spare[count] = fcntl(model, F_DUPFD_CLOEXEC, 0)) >= 0)
    count++;
  bool enough = count == 32;
  while (count)
    close(spare[--count]);
  if (!enough)
    errno = EMFILE;
  return enough;
}

Link *link_open(const LinkOptions *options, Queue *inbox, Fault *fault) {
  Link *self = link_new(inbox);
  if (!self) {
    fault_set(fault, zmq_strerror(errno));
    return NULL;
  }
  if (!signer_init(&self->signer, options->scheme, options->key)) {
    fault_set(fault, "the signature scheme is not hmac-sha256 or hmac-sha512");
  } else if (options->curve_key && !zmq_has("curve")) {
    fault_set(fault, "the kernel encrypts, and this libzmq has no CurveZMQ");
  } else if (options->curve_key &&
             strlen(options->curve_key) != CURVE_KEY_SIZE - 1) {
    fault_set(fault, "the kernel's curve_publickey is not 40 characters long");
  } else {
    bool ok = has_spare_descriptors(self->doorbell) &&
              (self->context = zmq_ctx_new());
    for (int channel = 0; ok && channel < CHANNELS; channel++)
      ok = open_socket(self, options, (Channel)channel);
    if (ok && start_thread(self))
      return self;
    fault_set(fault, zmq_strerror(errno));
  }
  link_free(self);
  return NULL;
}

void link_send(Link *self, Message *message) {
  queue_push(&self->outbox, message);
}

void link_close(Link *self) {
  if (!self)
    return;
  shutdown(self->outbox.bell, SHUT_WR);
  pthread_join(self->thread, NULL);
  link_free(self);
}

bool link_pick_ports(int ports[CHANNELS]) {
  int sockets[CHANNELS];
  int count = 0;
  bool ok = true;
  while (ok && count < CHANNELS) {
    struct sockaddr_in address = {.sin_family = AF_INET};
    socklen_t size = sizeof address;
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    int probe = socket(AF_INET, SOCK_STREAM, 0);
    if (probe < 0)
      break;
    ok = bind(probe, (struct sockaddr *)&address, size) == 0 &&
         getsockname(probe, (struct sockaddr *)&address, &size) == 0;
    ports[count] = ntohs(address.sin_port);
    sockets[count++] = probe;
  }
  ok = ok && count == CHANNELS;
  while (count)
    close(sockets[--count]);
  return ok;
}
