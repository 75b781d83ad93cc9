#include "display/inflate.h"

enum {
  LONGEST_CODE = 15,
  QUICK_BITS = 10,
  LITERALS = 288,
  DISTANCES = 32,
  END_OF_BLOCK = 256,
  NO_SYMBOL = 0xFFFF,
};

typedef struct {
  Span rest;
  uint64_t bits;
  int count; // Negative once more bits were taken than there are.
  uint8_t *out;
  size_t done;
  size_t size;
} Stream;

// A Huffman code.  `quick` has 16 * symbol + length for the short ones.
typedef struct {
  uint16_t quick[1 << QUICK_BITS];
  uint16_t counts[LONGEST_CODE + 1];
  uint16_t symbols[LITERALS];
} Code;

static inline void refill(Stream *self) {
  for (; self->count <= 56 && self->rest.size; self->count += 8) {
    self->bits |= (uint64_t)(uint8_t)*self->rest.data << self->count;
    self->rest = span_from(self->rest, 1);
  }
}

static inline unsigned take(Stream *self, unsigned count) {
  if (self->count < (int)count)
    refill(self);
  unsigned value = (unsigned)(self->bits & ((1U << count) - 1));
  self->bits >>= count;
  self->count -= (int)count;
  return value;
}

static bool make_code(Code *self, const uint8_t *lengths, size_t count) {
  *self = (Code){0};
  size_t used = 0;
  unsigned code = 0;
  for (unsigned length = 1; length <= LONGEST_CODE; length++, code <<= 1)
    for (size_t symbol = 0; symbol < count; symbol++) {
      if (lengths[symbol] != length)
        continue;
      if (code >> length)
        return false;
      self->counts[length]++;
      self->symbols[used++] = (uint16_t)symbol;
      unsigned reversed = 0;
      for (unsigned i = 0; i < length; i++)
        reversed = reversed << 1 | (code >> i & 1);
      for (; length <= QUICK_BITS && !(reversed >> QUICK_BITS);
           reversed += 1U << length)
        self->quick[reversed] = (uint16_t)(symbol << 4 | length);
      code++;
    }
  return true;
}

static inline unsigned take_symbol(Stream *self, const Code *code) {
  if (self->count < LONGEST_CODE)
    refill(self);
  unsigned quick = code->quick[self->bits & ((1U << QUICK_BITS) - 1)];
  if (quick) {
    take(self, quick & 15);
    return quick >> 4;
  }
  unsigned rank = 0; // Among the codes of this length.
  size_t shorter = 0;
  for (unsigned length = 1; length <= LONGEST_CODE; length++) {
    rank = rank << 1 | take(self, 1);
    if (rank < code->counts[length])
      return code->symbols[shorter + rank];
    rank -= code->counts[length];
    shorter += code->counts[length];
  }
  return NO_SYMBOL;
}

// The number for `symbol`, of a kind in which 2 ** `shift` have as many bits.
static size_t take_number(Stream *self, unsigned symbol, unsigned shift) {
  unsigned group = 1U << shift;
  if (symbol < 2 * group)
    return symbol;
  unsigned extra = (symbol >> shift) - 1;
  return ((size_t)(group + symbol % group) << extra) + take(self, extra);
}

static bool copy_earlier(Stream *self, size_t length, size_t distance) {
  if (distance > self->done || length > self->size - self->done)
    return false;
  uint8_t *to = self->out + self->done;
  const uint8_t *from = to - distance;
  self->done += length;
  // What has been copied doubles what can be.
  for (size_t part; length; to += part, length -= part) {
    part = (size_t)(to - from) < length ? (size_t)(to - from) : length;
    memcpy(to, from, part);
  }
  return true;
}

static bool read_symbols(Stream *self, const uint8_t *lengths, size_t literals,
                         size_t distances) {
  Code literal;
  Code distance;
  if (!make_code(&literal, lengths, literals) ||
      !make_code(&distance, lengths + literals, distances))
    return false;
  while (self->count >= 0) {
    unsigned symbol = take_symbol(self, &literal);
    if (symbol == END_OF_BLOCK)
      return true;
    if (symbol < END_OF_BLOCK && self->done < self->size) {
      self->out[self->done++] = (uint8_t)symbol;
      continue;
    }
    if (symbol < END_OF_BLOCK || symbol > 285)
      return false;
    size_t length =
        symbol == 285 ? 258 : 3 + take_number(self, symbol - 257, 2);
    symbol = take_symbol(self, &distance);
    if (symbol >= 30 ||
        !copy_earlier(self, length, 1 + take_number(self, symbol, 1)))
      return false;
  }
  return false;
}

static bool read_stored(Stream *self) {
  take(self, (unsigned)self->count % 8);
  size_t length = take(self, 16);
  if ((length ^ take(self, 16)) != 0xFFFF || length > self->size - self->done)
    return false;
  while (length--)
    self->out[self->done++] = (uint8_t)take(self, 8);
  return true;
}

static bool read_fixed(Stream *self) {
  uint8_t lengths[LITERALS + DISTANCES];
  memset(lengths, 8, LITERALS);
  memset(lengths + 144, 9, 112);
  memset(lengths + 256, 7, 24);
  memset(lengths + LITERALS, 5, DISTANCES);
  return read_symbols(self, lengths, LITERALS, DISTANCES);
}

static bool read_dynamic(Stream *self) {
  static const uint8_t order[] = {16, 17, 18, 0, 8,  7, 9,  6, 10, 5,
                                  11, 4,  12, 3, 13, 2, 14, 1, 15};
  uint8_t lengths[LITERALS + DISTANCES] = {0};
  size_t literals = 257 + take(self, 5);
  size_t total = literals + 1 + take(self, 5);
  size_t given = 4 + take(self, 4);
  for (size_t i = 0; i < given; i++)
    lengths[order[i]] = (uint8_t)take(self, 3);
  Code code;
  if (!make_code(&code, lengths, sizeof order))
    return false;
  for (size_t i = 0, times; i < total; i += times) {
    unsigned symbol = take_symbol(self, &code);
    times = symbol < 16    ? 1
            : symbol == 16 ? 3 + take(self, 2)
            : symbol == 17 ? 3 + take(self, 3)
                           : 11 + take(self, 7);
    if (symbol > 18 || (symbol == 16 && !i) || times > total - i)
      return false;
    memset(lengths + i,
           symbol < 16    ? (int)symbol
           : symbol == 16 ? lengths[i - 1]
                          : 0,
           times);
  }
  return read_symbols(self, lengths, literals, total - literals);
}

bool inflate_exactly(uint8_t *out, size_t size, Span packed) {
  Stream self = {.rest = packed, .size = size};
  self.out = out;
  for (bool last = false; !last;) {
    last = take(&self, 1);
    unsigned kind = take(&self, 2);
    bool ok = kind == 0   ? read_stored(&self)
              : kind == 1 ? read_fixed(&self)
                          : kind == 2 && read_dynamic(&self);
    if (!ok || self.count < 0)
      return false;
  }
  return self.done == size;
}
