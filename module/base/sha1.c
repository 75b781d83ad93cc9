#include "base/sha1.h"

#include <stdio.h>

Sha1 sha1_begin(void) {
  return (Sha1){
      .state = {0x67452301, 0xEFCDAB89, 0x98BADCFE, 0x10325476, 0xC3D2E1F0}};
}

static uint32_t rotate(uint32_t word, int bits) {
  return word << bits | word >> (32 - bits);
}

static uint32_t mix(size_t round, uint32_t b, uint32_t c, uint32_t d) {
  if (round < 20)
    return ((b & c) | (~b & d)) + 0x5A827999;
  if (round >= 40 && round < 60)
    return ((b & c) | (b & d) | (c & d)) + 0x8F1BBCDC;
  return (b ^ c ^ d) + (round < 40 ? 0x6ED9EBA1 : 0xCA62C1D6);
}

static void compress(Sha1 *self) {
  uint32_t words[16];
  for (size_t i = 0; i < 16; i++) {
    const unsigned char *at = self->block + 4 * i;
    words[i] = (uint32_t)at[0] << 24 | (uint32_t)at[1] << 16 |
               (uint32_t)at[2] << 8 | at[3];
  }
  uint32_t v[5];
  memcpy(v, self->state, sizeof v);
#pragma GCC unroll 80
  for (size_t i = 0; i < 80; i++) {
    uint32_t *word = &words[i % 16];
    if (i >= 16)
      *word = rotate(*word ^ words[(i + 2) % 16] ^ words[(i + 8) % 16] ^
                         words[(i + 13) % 16],
                     1);
    uint32_t next = rotate(v[0], 5) + mix(i, v[1], v[2], v[3]) + v[4] + *word;
    v[4] = v[3];
    v[3] = v[2];
    v[2] = rotate(v[1], 30);
    v[1] = v[0];
    v[0] = next;
  }
  for (size_t i = 0; i < 5; i++)
    self->state[i] += v[i];
}

void sha1_add(Sha1 *self, Span bytes) {
  while (bytes.size) {
    size_t used = self->size % 64;
    size_t part = bytes.size < 64 - used ? bytes.size : 64 - used;
    memcpy(self->block + used, bytes.data, part);
    bytes = span_from(bytes, part);
    self->size += part;
    if (self->size % 64 == 0)
      compress(self);
  }
}

void sha1_end(Sha1 *self, char hex[41]) {
  uint64_t bits = self->size * 8;
  sha1_add(self, SPAN("\x80"));
  while (self->size % 64 != 56)
    sha1_add(self, SPAN("\0"));
  for (int shift = 56; shift >= 0; shift -= 8)
    sha1_add(self, (Span){&(char){(char)(bits >> shift)}, 1});
  for (size_t i = 0; i < 5; i++)
    (void)snprintf(hex + 8 * i, 9, "%08x", self->state[i]);
}
