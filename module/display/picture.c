#include "display/picture.h"

#include <stdlib.h>

#include "display/inflate.h"

#define SIGNATURE "\x89PNG\r\n\x1A\n"

enum { LONGEST_SIDE = 20000, MOST_PIXELS = 64 << 20, ONE = 1 << 12 };
enum { GREY = 0, RGB = 2, INDEXED = 3, GREY_ALPHA = 4, RGB_ALPHA = 6 };

typedef struct {
  size_t width;
  size_t height;
  size_t kind;
  size_t step; // The bytes of a pixel.
  uint8_t palette[256][4];
  Buf packed;
} Picture;

// Reading.

static size_t number_at(const char *at) {
  const uint8_t *bytes = (const uint8_t *)at;
  return (size_t)bytes[0] << 24 | (size_t)bytes[1] << 16 |
         (size_t)bytes[2] << 8 | bytes[3];
}

static bool read_header(Picture *self, Span data) {
  static const uint8_t steps[] = {
      [GREY] = 1, [RGB] = 3, [INDEXED] = 1, [GREY_ALPHA] = 2, [RGB_ALPHA] = 4};
  if (data.size != 13 || data.data[8] != 8 || data.data[12] ||
      (uint8_t)data.data[9] >= sizeof steps)
    return false;
  self->width = number_at(data.data);
  self->height = number_at(data.data + 4);
  self->kind = (uint8_t)data.data[9];
  self->step = steps[self->kind];
  return self->width <= LONGEST_SIDE && self->height <= LONGEST_SIDE &&
         self->width * self->height <= MOST_PIXELS;
}

static bool read_chunks(Picture *self, Span rest) {
  if (!span_starts_with(rest, SPAN(SIGNATURE)))
    return false;
  memset(self->palette, 255, sizeof self->palette);
  for (rest = span_from(rest, 8); rest.size >= 12;) {
    Span name = {rest.data + 4, 4};
    Span data = {rest.data + 8, number_at(rest.data)};
    if (data.size > rest.size - 12 ||
        (span_equal(name, SPAN("IHDR")) && !read_header(self, data)))
      return false;
    if (span_equal(name, SPAN("IDAT")))
      buf_add(&self->packed, data);
    if (span_equal(name, SPAN("PLTE")))
      for (size_t i = 0; i < data.size / 3 && i < 256; i++)
        memcpy(self->palette[i], data.data + 3 * i, 3);
    if (span_equal(name, SPAN("tRNS"))) {
      if (self->kind != INDEXED)
        return false;
      for (size_t i = 0; i < data.size && i < 256; i++)
        self->palette[i][3] = (uint8_t)data.data[i];
    }
    rest = span_from(rest, data.size + 12);
  }
  return self->step && self->packed.size > 2 && !self->packed.failed;
}

static inline int nearest(int left, int above, int corner) {
  int from_left = abs(above - corner);
  int from_above = abs(left - corner);
  int from_corner = abs(left + above - 2 * corner);
  if (from_left <= from_above && from_left <= from_corner)
    return left;
  return from_above <= from_corner ? above : corner;
}

// Whether the 8 bytes at `one` and `other` are the same.
static inline bool same_word(const uint8_t *one, const uint8_t *other) {
  return !memcmp(one, other, 8);
}

static void undo_paeth(uint8_t *row, const uint8_t *above, size_t size,
                       size_t step) {
  static const uint8_t zeros[8];
  size_t i = 0;
  for (; i < step; i++)
    row[i] = (uint8_t)(row[i] + above[i]);
  while (i < size) {
    // Most of a plot is just like the row above.
    if (size - i >= 8 && same_word(row + i, zeros) &&
        !memcmp(row + i - step, above + i - step, step))
      for (; size - i >= 8 && same_word(row + i, zeros); i += 8)
        memcpy(row + i, above + i, 8);
    for (size_t end = size - i > 8 ? i + 8 : size; i < end; i++)
      row[i] =
          (uint8_t)(row[i] + nearest(row[i - step], above[i], above[i - step]));
  }
}

// Undoes the filter of the `size` bytes at `row`, which the byte before names.
static bool unfilter(uint8_t *restrict row, const uint8_t *restrict above,
                     size_t size, size_t step) {
  uint8_t filter = row[-1];
  if (filter == 1)
    for (size_t i = step; i < size; i++)
      row[i] = (uint8_t)(row[i] + row[i - step]);
  if (filter == 2)
    for (size_t i = 0; i < size; i++)
      row[i] = (uint8_t)(row[i] + above[i]);
  if (filter == 3)
    for (size_t i = 0; i < size; i++)
      row[i] =
          (uint8_t)(row[i] + ((i < step ? 0 : row[i - step]) + above[i]) / 2);
  if (filter == 4)
    undo_paeth(row, above, size, step);
  return filter <= 4;
}

// Shrinking.

// The three colours of a pixel, or of a sum of them, in 21 bits each.
typedef uint64_t Colour;

static inline Colour colour_of(unsigned red, unsigned green, unsigned blue) {
  return red | (Colour)green << 21 | (Colour)blue << 42;
}

static inline Colour on_ground(const uint8_t *rgba, unsigned ground) {
  unsigned alpha = rgba[3];
  if (alpha == 255)
    return colour_of(rgba[0], rgba[1], rgba[2]);
  unsigned under = ground * (255 - alpha) + 127;
  return colour_of((rgba[0] * alpha + under) / 255,
                   (rgba[1] * alpha + under) / 255,
                   (rgba[2] * alpha + under) / 255);
}

static void read_colours(Colour *out, const Picture *self, const uint8_t *at,
                         uint8_t ground) {
  const Colour *end = out + self->width;
  if (self->kind == RGB_ALPHA)
    for (; out < end; at += 4)
      *out++ = on_ground(at, ground);
  else if (self->kind == RGB)
    for (; out < end; at += 3)
      *out++ = colour_of(at[0], at[1], at[2]);
  else if (self->kind == INDEXED)
    for (; out < end; at++)
      *out++ = on_ground(self->palette[*at], ground);
  else
    for (; out < end; at += self->step)
      *out++ = on_ground(
          (uint8_t[]){*at, *at, *at, self->kind == GREY ? 255 : at[1]}, ground);
}

// The mean that a sum stands for, whose weights come to ONE.
static inline Colour mean(Colour sum) {
  return (sum + colour_of(ONE / 2, ONE / 2, ONE / 2)) / ONE &
         colour_of(255, 255, 255);
}

// Where the pixel `index` of `count` ends, among `fewer` that are each ONE
// wide.
static size_t edge(size_t index, size_t count, size_t fewer) {
  return (size_t)((uint64_t)(index + 1) * fewer * ONE / count);
}

// Adds a row of the `count` sums, which end at `edges`.
static void add_row(Buf *rows, const Colour *sums, const Colour *edges,
                    size_t count) {
  uint8_t *out = (uint8_t *)rows->data + rows->size;
  *out++ = 0;
  Colour sum = 0;
  for (size_t i = 0, done = 0, limit = ONE; i < count;
       done = (size_t)edges[i++]) {
    Colour colour = mean(sums[i]);
    if (edges[i] >= limit) {
      Colour pixel = mean(sum + colour * (limit - done));
      *out++ = (uint8_t)pixel;
      *out++ = (uint8_t)(pixel >> 21);
      *out++ = (uint8_t)(pixel >> 42);
      sum = 0;
      done = limit;
      limit += ONE;
    }
    sum += colour * (edges[i] - done);
  }
  rows->size = (size_t)((char *)out - rows->data);
}

// Fills `rows`, which has room.  `raw` has a row of zeros before the picture's,
// and `work` has zeros for three rows.
static bool shrink(Buf *rows, const Picture *self, uint8_t *raw, Colour *work,
                   const size_t size[2], uint8_t ground) {
  size_t width = self->width;
  size_t stride = 1 + width * self->step;
  Colour *sums = work + width;
  Colour *edges = sums + width;
  for (size_t x = 0; x < width; x++)
    edges[x] = edge(x, width, size[0]);
  for (size_t y = 0, done = 0, limit = ONE; y < self->height; y++) {
    uint8_t *row = raw + (y + 1) * stride + 1;
    if (!unfilter(row, row - stride, stride - 1, self->step))
      return false;
    if (!y || memcmp(row, row - stride, stride - 1) != 0)
      read_colours(work, self, row, ground);
    size_t end = edge(y, self->height, size[1]);
    size_t weight = (end < limit ? end : limit) - done;
    for (size_t x = 0; x < width; x++)
      sums[x] += work[x] * weight;
    if (end >= limit) {
      add_row(rows, sums, edges, width);
      for (size_t x = 0; x < width; x++)
        sums[x] = work[x] * (end - limit);
      limit += ONE;
    }
    done = end;
  }
  return true;
}

// Writing.

static void add_number(Buf *out, size_t number) {
  for (int shift = 24; shift >= 0; shift -= 8)
    buf_add_byte(out, (char)(number >> shift));
}

// The checksum of a chunk, four bytes at a time.
static uint32_t crc_of(Span bytes) {
  uint32_t table[4][256];
  for (size_t i = 0; i < 256; i++) {
    uint32_t crc = (uint32_t)i;
    for (size_t bit = 0; bit < 32; bit++) {
      crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320 : 0);
      table[bit / 8][i] = crc;
    }
  }
  uint32_t crc = UINT32_MAX;
  const uint8_t *at = (const uint8_t *)bytes.data;
  for (size_t i = 0; i < bytes.size / 4; i++, at += 4)
    crc = table[3][(crc ^ at[0]) & 255] ^ table[2][(crc >> 8 ^ at[1]) & 255] ^
          table[1][(crc >> 16 ^ at[2]) & 255] ^ table[0][crc >> 24 ^ at[3]];
  for (size_t i = 0; i < bytes.size % 4; i++)
    crc = crc >> 8 ^ table[0][(crc ^ at[i]) & 255];
  return ~crc;
}

// Ends the chunk whose name begins at `start` of `out`.
static void end_chunk(Buf *out, size_t start) {
  if (!out->failed)
    add_number(out, crc_of(span_from(buf_span(out), start)));
}

static size_t begin_chunk(Buf *out, Span name, size_t size) {
  add_number(out, size);
  buf_add(out, name);
  return out->size - name.size;
}

static void write_png(Buf *out, Span rows, const size_t size[2]) {
  enum { BLOCK = 0xFFFF, PRIME = 65521 };
  size_t packed = 6 + rows.size + 5 * ((rows.size + BLOCK - 1) / BLOCK);
  buf_reserve(out, packed + 64);
  buf_add(out, SPAN(SIGNATURE));
  size_t start = begin_chunk(out, SPAN("IHDR"), 13);
  add_number(out, size[0]);
  add_number(out, size[1]);
  buf_add(out, SPAN("\x08\x02\0\0\0"));
  end_chunk(out, start);
  start = begin_chunk(out, SPAN("IDAT"), packed);
  buf_add(out, SPAN("\x78\x01"));
  uint64_t low = 1;
  uint64_t high = 0;
  for (size_t part; rows.size; rows = span_from(rows, part)) {
    part = rows.size < BLOCK ? rows.size : BLOCK;
    const char head[] = {(char)(part == rows.size), (char)part,
                         (char)(part >> 8), (char)~part, (char)(~part >> 8)};
    buf_add(out, (Span){head, sizeof head});
    buf_add(out, (Span){rows.data, part});
    for (size_t i = 0; i < part; i++) {
      low += (uint8_t)rows.data[i];
      high += low;
    }
    low %= PRIME;
    high %= PRIME;
  }
  add_number(out, (size_t)(high << 16 | low));
  end_chunk(out, start);
  end_chunk(out, begin_chunk(out, SPAN("IEND"), 0));
}

bool picture_shrink(Buf *out, Span png, size_t width, size_t height,
                    uint8_t ground) {
  Picture self = {0};
  Buf rows = {0};
  const size_t size[2] = {width, height};
  bool ok = read_chunks(&self, png) && width && width <= self.width && height &&
            height <= self.height;
  size_t stride = 1 + self.width * self.step;
  uint8_t *raw = ok ? calloc(self.height + 1, stride) : NULL;
  Colour *work = raw ? calloc(3 * self.width, sizeof *work) : NULL;
  out->failed |= ok && !work;
  ok = work && buf_reserve(&rows, (1 + 3 * width) * height) &&
       inflate_exactly(raw + stride, self.height * stride,
                       span_from(buf_span(&self.packed), 2)) &&
       shrink(&rows, &self, raw, work, size, ground);
  if (ok)
    write_png(out, buf_span(&rows), size);
  free(work);
  free(raw);
  buf_free_into(&rows, out);
  buf_free_into(&self.packed, out);
  return ok && !out->failed;
}
