// Why an operation on some text failed.
#ifndef IPYNB_BASE_FAULT_H
#define IPYNB_BASE_FAULT_H

#include <stdbool.h>
#include <stddef.h>

typedef struct {
  const char *cause; // A static phrase, in lower case.
  size_t line;       // From 1; 0 when no one place is at fault.
} Fault;

#define OUT_OF_MEMORY "out of memory"

// Returns false, for the caller to return.
static inline bool fault_set(Fault *self, const char *cause) {
  *self = (Fault){cause, 0};
  return false;
}

#endif
