#include "base/base64.h"

bool base64_decode(Buf *text) {
  static const char digits[] =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  unsigned char values[256] = {0}; // One more than each digit's value.
  for (size_t i = 0; digits[i]; i++)
    values[(unsigned char)digits[i]] = (unsigned char)(i + 1);
  size_t size = 0;
  unsigned bits = 0;
  unsigned count = 0;
  for (size_t i = 0; i < text->size && text->data[i] != '='; i++) {
    unsigned value = values[(unsigned char)text->data[i]];
    if (value) {
      bits = bits << 6 | (value - 1);
      count += 6;
    } else if (!span_find(SPAN(" \t\r\n"), text->data[i])) {
      return false;
    }
    if (count >= 8) {
      count -= 8;
      text->data[size++] = (char)(bits >> count);
    }
  }
  text->size = size;
  return true;
}
