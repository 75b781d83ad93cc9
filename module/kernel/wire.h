// Messages as signed ZeroMQ frames.
#ifndef IPYNB_KERNEL_WIRE_H
#define IPYNB_KERNEL_WIRE_H

#include <sodium.h>
#include <stdint.h>

#include "kernel/message.h"

#define WIRE_DELIMITER SPAN("<IDS|MSG>")

enum {
  SIGNATURE_SIZE = 2 * crypto_auth_hmacsha512_BYTES + 1,
  REMEMBERED = 8192
};

typedef struct {
  int bits; // Of the hash; 0 when messages are not signed.
  union {
    crypto_auth_hmacsha256_state sha256;
    crypto_auth_hmacsha512_state sha512;
  } keyed;
  uint64_t seen[REMEMBERED]; // Recent signatures, to refuse a replay.
} Signer;

// False for a scheme other than hmac-sha256 and hmac-sha512.
bool signer_init(Signer *self, const char *scheme, Span key);

// Writes the signature of the four JSON parts, in hex.
void signer_sign(const Signer *self, const Span *parts,
                 char signature[SIGNATURE_SIZE]);

// Returns null and a fault unless the frames are a rightly signed message.
Message *wire_decode(Signer *signer, Channel channel, const Span *frames,
                     size_t count, Fault *fault);

#endif
