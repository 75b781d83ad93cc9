#include "kernel/wire.h"

bool signer_init(Signer *self, const char *scheme, Span key) {
  const unsigned char *bytes = (const unsigned char *)key.data;
  memset(self, 0, sizeof *self);
  if (!key.size)
    return true;
  if (strcmp(scheme, "hmac-sha256") == 0) {
    self->bits = 256;
    crypto_auth_hmacsha256_init(&self->keyed.sha256, bytes, key.size);
  } else if (strcmp(scheme, "hmac-sha512") == 0) {
    self->bits = 512;
    crypto_auth_hmacsha512_init(&self->keyed.sha512, bytes, key.size);
  }
  return self->bits != 0;
}

void signer_sign(const Signer *self, const Span *parts,
                 char signature[SIGNATURE_SIZE]) {
  unsigned char digest[crypto_auth_hmacsha512_BYTES] = {0};
  if (self->bits == 256) {
    crypto_auth_hmacsha256_state state = self->keyed.sha256;
    for (size_t i = 0; i < JSON_PARTS; i++)
      crypto_auth_hmacsha256_update(
          &state, (const unsigned char *)parts[i].data, parts[i].size);
    crypto_auth_hmacsha256_final(&state, digest);
  } else if (self->bits == 512) {
    crypto_auth_hmacsha512_state state = self->keyed.sha512;
    for (size_t i = 0; i < JSON_PARTS; i++)
      crypto_auth_hmacsha512_update(
          &state, (const unsigned char *)parts[i].data, parts[i].size);
    crypto_auth_hmacsha512_final(&state, digest);
  }
  sodium_bin2hex(signature, SIGNATURE_SIZE, digest, (size_t)self->bits / 8);
}

static bool verify(Signer *self, Span signature, const Span *parts,
                   Fault *fault) {
  if (!self->bits)
    return true;
  char expected[SIGNATURE_SIZE];
  signer_sign(self, parts, expected);
  if (signature.size != strlen(expected) ||
      sodium_memcmp(signature.data, expected, signature.size) != 0)
    return fault_set(fault, "a message has a wrong signature");
  uint64_t mark = 0;
  sodium_hex2bin((unsigned char *)&mark, sizeof mark, expected, 2 * sizeof mark,
                 NULL, NULL, NULL);
  uint64_t *slot = &self->seen[mark % REMEMBERED];
  if (*slot == mark)
    return fault_set(fault, "a message came twice");
  *slot = mark;
  return true;
}

Message *wire_decode(Signer *signer, Channel channel, const Span *frames,
                     size_t count, Fault *fault) {
  size_t at = 0;
  while (at < count && !span_equal(frames[at], WIRE_DELIMITER))
    at++;
  if (count - at < 2 + JSON_PARTS) {
    fault_set(fault, "a message lacks a part");
    return NULL;
  }
  if (!verify(signer, frames[at + 1], &frames[at + 2], fault))
    return NULL;
  return message_decode(channel, &frames[at + 2], count - at - 2, fault);
}
