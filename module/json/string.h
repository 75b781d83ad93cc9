// JSON strings.  A `string` is a validated span with its quotes; `text` is
// decoded, in the form TEXT_BYTES.
#ifndef IPYNB_JSON_STRING_H
#define IPYNB_JSON_STRING_H

#include <stdint.h>

#include "base/buf.h"

// How a writer spells what JSON leaves to it.  All false is nbformat's way.
typedef struct {
  bool ascii_only;
  bool upper_case_hex;
} JsonEscapes;

// Removes one character, however it is spelled, from the inside of a string.
uint32_t json_take_character(Span *rest);

// False for a value that is no string.
bool json_string_is(Span string, const char *text);

// Orders two strings by code point, as Python does.
int json_string_compare(Span a, Span b);

// Adds nothing for a value that is no string.
void json_decode(Buf *out, Span string);

void json_encode(Buf *out, Span text, JsonEscapes escapes);

// Encodes `text`, keeping the spelling of `string` wherever the two start and
// end alike.
void json_respell(Buf *out, Span string, Span text, JsonEscapes escapes);

#endif
