// A file's way of laying out JSON, and writing values in that way.
#ifndef IPYNB_JSON_STYLE_H
#define IPYNB_JSON_STYLE_H

#include "json/scan.h"
#include "json/string.h"

typedef struct {
  char newline[3]; // Empty when all is on one line.
  char indent[17];
  char colon[4];
  char comma[3];
  bool sorted;       // Keys are in order.
  bool joined_lines; // Multiline text is one string, not a list.
  JsonEscapes escapes;
} JsonStyle;

extern const JsonStyle nbformat_style;

// The style of a text whose value is the object `root`.
JsonStyle json_style_of(Span root, const JsonTraits *traits);

bool json_keys_are_sorted(Span object);

// Writes what precedes an item that lies inside `depth` containers.  With
// `first` set, this is also what precedes the closing bracket of a container
// that lies so deep.
void json_write_lead(Buf *out, const JsonStyle *style, size_t depth,
                     bool first);

// Lays `value` out afresh.  Numbers keep their spelling.
void json_write(Buf *out, Span value, const JsonStyle *style, size_t depth);

#endif
