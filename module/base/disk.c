#include "base/disk.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

// macOS refuses to move more than 2 GiB at once.
static size_t portion(size_t size) { return size < 1U << 30 ? size : 1U << 30; }

// Faulting in small pages takes longer than the reading.
static void prefer_huge_pages(const Buf *buf) {
#ifdef MADV_HUGEPAGE
  enum { HUGE_PAGE = 2 << 20 };
  size_t skip = -(uintptr_t)buf->data % HUGE_PAGE;
  if (buf->capacity > skip + HUGE_PAGE)
    madvise(buf->data + skip, (buf->capacity - skip) / HUGE_PAGE * HUGE_PAGE,
            MADV_HUGEPAGE);
#else
  (void)buf;
#endif
}

// A stretch of a file on its way into memory.
typedef struct {
  int descriptor;
  char *data; // Where the file's first byte goes.
  size_t at;  // How far the reading has come.
  size_t end;
  bool failed;
} Stretch;

// Reads up to the end of the stretch, or of the file.
static void *read_stretch(void *stretch) {
  Stretch *self = stretch;
  for (ssize_t got = 1; got && self->at < self->end && !self->failed;) {
    got = pread(self->descriptor, self->data + self->at,
                portion(self->end - self->at), (off_t)self->at);
    self->at += got > 0 ? (size_t)got : 0;
    self->failed = got < 0 && errno != EINTR;
  }
  return NULL;
}

// Starts a thread for `stretch` that takes none of Emacs's signals.
static bool start_reader(pthread_t *thread, Stretch *stretch) {
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  if (pthread_sigmask(SIG_SETMASK, &all, &before) != 0)
    return false;
  bool started = pthread_create(thread, NULL, read_stretch, stretch) == 0;
  (void)pthread_sigmask(SIG_SETMASK, &before, NULL);
  return started;
}

// Copying a large file out of the system's cache is most of opening it, so
// two threads share that.
static bool read_all(Buf *out, int descriptor) {
  enum { LARGE = 8 << 20 };
  Stretch first = {descriptor, out->data, 0, out->capacity / 2, false};
  Stretch second = {descriptor, out->data, first.end, out->capacity, false};
  pthread_t thread;
  bool shared = out->capacity > LARGE && start_reader(&thread, &second);
  read_stretch(&first);
  if (shared)
    (void)pthread_join(thread, NULL);
  else
    read_stretch(&second);
  out->size = first.at < first.end ? first.at : second.at;
  return !first.failed && !second.failed && out->size < out->capacity;
}

bool disk_read(Buf *out, const char *path, size_t limit) {
  int descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (descriptor < 0)
    return false;
  struct stat facts;
  // The spare byte shows a file that has grown meanwhile.
  bool ok = fstat(descriptor, &facts) == 0 && S_ISREG(facts.st_mode) &&
            (uintmax_t)facts.st_size <= limit &&
            buf_reserve(out, (size_t)facts.st_size + 1);
  if (ok) {
    prefer_huge_pages(out);
    ok = read_all(out, descriptor);
  }
  close(descriptor);
  return ok;
}

Disk disk_open(const char *path) {
  int descriptor = open(path, O_WRONLY | O_TRUNC | O_CLOEXEC);
  return (Disk){descriptor, descriptor < 0 ? errno : 0};
}

void disk_write(Disk *self, Span bytes) {
  while (bytes.size && !self->error) {
    ssize_t done = write(self->descriptor, bytes.data, portion(bytes.size));
    if (done > 0)
      bytes = span_from(bytes, (size_t)done);
    else if (!done || errno != EINTR)
      self->error = done ? errno : EIO;
  }
}

int disk_close(Disk *self) {
  if (self->descriptor < 0)
    return self->error;
  // Some file systems cannot sync, and say so with EINVAL.
  while (!self->error && fsync(self->descriptor) != 0 && errno != EINVAL)
    if (errno != EINTR)
      self->error = errno;
  if (close(self->descriptor) != 0 && !self->error && errno != EINTR)
    self->error = errno;
  self->descriptor = -1;
  return self->error;
}
