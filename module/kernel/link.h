// The ZeroMQ connection to a kernel.  A thread of its own holds the sockets;
// it blocks all signals and never calls Emacs.
//
// Besides messages, it delivers these notices when the state that they name
// begins: "alive"; "silent", when the heartbeat goes unanswered;
// "disconnected", when its socket has no peer either; "closed", when a peer
// that has spoken closes its connection; "refused", when only one side
// encrypts; and "rejected", for the first message that cannot be trusted or
// read.
#ifndef IPYNB_KERNEL_LINK_H
#define IPYNB_KERNEL_LINK_H

#include "kernel/queue.h"

enum { CURVE_KEY_SIZE = 41 };

typedef struct Link Link;

typedef struct {
  const char *endpoints[CHANNELS];
  const char *identity;
  const char *scheme;
  Span key;
  const char *curve_key; // The kernel's public key in Z85, or null.
} LinkOptions;

// `inbox` must outlive the link.  Returns null and a fault on failure.
Link *link_open(const LinkOptions *options, Queue *inbox, Fault *fault);

// Takes over `message`, and returns at once.
void link_send(Link *self, Message *message);

// Ends the thread.  What has not been sent is dropped.
void link_close(Link *self);

// Writes a new pair of keys in Z85.  Fails if libzmq has no CurveZMQ.
bool link_make_keys(char public_key[CURVE_KEY_SIZE],
                    char secret_key[CURVE_KEY_SIZE]);

// Finds a free loopback port for each channel.
bool link_pick_ports(int ports[CHANNELS]);

#endif
