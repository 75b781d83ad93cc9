#ifndef IPYNB_BASE_RANDOM_H
#define IPYNB_BASE_RANDOM_H

#include <sodium.h>

// Writes `size` random bytes as `2 * size` hex digits and a NUL.
static inline void random_hex_digits(char *hex, size_t size) {
  hex[0] = '\0';
  for (unsigned char bytes[16]; size;) {
    size_t part = size < sizeof bytes ? size : sizeof bytes;
    randombytes_buf(bytes, part);
    sodium_bin2hex(hex, 2 * part + 1, bytes, part);
    hex += 2 * part;
    size -= part;
  }
}

#endif
