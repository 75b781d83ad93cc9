// Changing one member of an object, and no other byte of it.
#ifndef IPYNB_JSON_EDIT_H
#define IPYNB_JSON_EDIT_H

#include "json/style.h"

typedef struct {
  const char *key;
  Span value;    // Absent to remove the member.
  bool verbatim; // Copy `value` as it is, instead of laying it out.
} JsonEdit;

// Writes `object`, which lies inside `depth` containers, with `edit` made.  A
// new key goes where it sorts if the keys are in order, and otherwise last.  A
// value that is no object is taken as an empty one.
void json_edit(Buf *out, Span object, JsonEdit edit, const JsonStyle *style,
               size_t depth);

// Makes `edit` in the object that `self` holds.
void json_edit_in_place(Buf *self, JsonEdit edit, const JsonStyle *style,
                        size_t depth);

// Adds a member to the unclosed object at the end of `out`, without layout.
// An absent value adds nothing.
void json_add_member(Buf *out, const char *key, Span value);

// Adds a comma, unless `out` ends in an opening bracket.
void json_add_comma(Buf *out);

#endif
