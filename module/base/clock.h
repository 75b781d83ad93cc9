#ifndef IPYNB_BASE_CLOCK_H
#define IPYNB_BASE_CLOCK_H

#include <time.h>

// Milliseconds from an arbitrary start; never goes back.
static inline long long clock_ms(void) {
  struct timespec now = {0};
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (long long)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

#endif
