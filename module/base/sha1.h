// SHA-1, which libsodium lacks.  It serves to compare text with a buffer by
// Emacs's `buffer-hash', and for nothing that needs to resist an attack.
#ifndef IPYNB_BASE_SHA1_H
#define IPYNB_BASE_SHA1_H

#include <stdint.h>

#include "base/span.h"

typedef struct {
  uint32_t state[5];
  uint64_t size;
  unsigned char block[64];
} Sha1;

Sha1 sha1_begin(void);
void sha1_add(Sha1 *self, Span bytes);
void sha1_end(Sha1 *self, char hex[41]);

#endif
