#include "json/scan.h"

#include "base/utf8.h"

typedef struct {
  const char *at;
  const char *end;
  const char *cause;
  JsonTraits traits;
  size_t depth;
  char closers[JSON_MAX_DEPTH];
} Scanner;

static bool fail(Scanner *self, const char *cause) {
  self->cause = self->at < self->end ? cause : "the JSON is cut off";
  return false;
}

static void skip_space(Scanner *self) {
  for (; self->at < self->end && json_is_space(*self->at); self->at++)
    self->traits.returns |= *self->at == '\r';
}

static bool accept(Scanner *self, Span word) {
  if (!span_starts_with(span_between(self->at, self->end), word))
    return false;
  self->at += word.size;
  return true;
}

static bool accept_byte(Scanner *self, char byte) {
  if (self->at == self->end || *self->at != byte)
    return false;
  self->at++;
  return true;
}

long json_hex(const char *digits) {
  long value = 0;
  for (int i = 0; i < 4; i++) {
    int lower = digits[i] | 0x20;
    if (digits[i] >= '0' && digits[i] <= '9')
      value = value * 16 + (digits[i] - '0');
    else if (lower >= 'a' && lower <= 'f')
      value = value * 16 + (lower - 'a' + 10);
    else
      return -1;
  }
  return value;
}

static bool scan_escape(Scanner *self) {
  if (!accept_byte(self, 'u')) {
    if (self->at == self->end || !span_find(SPAN("\"\\/bfnrt"), *self->at))
      return fail(self, "a string holds an unknown escape");
    self->at++;
    return true;
  }
  if (self->end - self->at < 4)
    self->at = self->end;
  long code = self->at < self->end ? json_hex(self->at) : -1;
  if (code < 0)
    return fail(self, "a \\u escape needs four hex digits");
  // Writers that keep other characters as they are still escape these.
  bool always = code < 0xA0 || code == 0x2028 || code == 0x2029 ||
                (code >= 0xDC00 && code <= 0xDFFF);
  if (code >= 0xD800 && code < 0xDC00)
    always =
        !span_starts_with(span_between(self->at + 4, self->end), SPAN("\\u"));
  self->traits.escaped_non_ascii |= !always;
  for (int i = 0; i < 4; i++, self->at++)
    self->traits.upper_case_hex |= *self->at >= 'A' && *self->at <= 'F';
  return true;
}

static bool is_special(char byte) {
  return (byte == '"') | (byte == '\\') | ((signed char)byte < 0x20);
}

// Passes all but quotes, backslashes, control characters and what is outside
// ASCII.  Most of a large notebook is base64, so a string that goes on is
// taken in blocks, in a form that compilers turn into vector code.
static void skip_plain(Scanner *self) {
  enum { BLOCK = 64 };
  const char *at = self->at;
  while (at < self->end && !is_special(*at)) {
    if (++at - self->at != BLOCK)
      continue;
    for (; self->end - at >= BLOCK; at += BLOCK) {
      unsigned char any = 0;
      for (int i = 0; i < BLOCK; i++)
        any |= is_special(at[i]);
      if (any)
        break;
    }
  }
  self->at = at;
}

static void scan_non_ascii(Scanner *self) {
  Span rest = span_between(self->at, self->end);
  if (is_raw_byte(utf8_take(&rest, TEXT_BYTES)) && !self->traits.first_bad_byte)
    self->traits.first_bad_byte = self->at;
  self->traits.raw_non_ascii = true;
  self->at = rest.data;
}

// Scans the rest of a string whose opening quote has been passed.
static bool scan_string(Scanner *self) {
  for (;;) {
    skip_plain(self);
    if (accept_byte(self, '"'))
      return true;
    if (accept_byte(self, '\\')) {
      if (!scan_escape(self))
        return false;
    } else if (self->at == self->end || (unsigned char)*self->at < 0x20) {
      return fail(self, "a string holds a raw line break or control character");
    } else {
      scan_non_ascii(self);
    }
  }
}

static bool accept_digits(Scanner *self) {
  const char *start = self->at;
  while (self->at < self->end && *self->at >= '0' && *self->at <= '9')
    self->at++;
  return self->at > start;
}

static bool scan_number(Scanner *self) {
  accept_byte(self, '-');
  if (accept(self, SPAN("Infinity")))
    return true;
  if (!accept_byte(self, '0') && !accept_digits(self))
    return fail(self, "a JSON value was expected");
  if (accept_byte(self, '.') && !accept_digits(self))
    return fail(self, "a number has no digit after its point");
  if (accept_byte(self, 'e') || accept_byte(self, 'E')) {
    if (!accept_byte(self, '+'))
      accept_byte(self, '-');
    if (!accept_digits(self))
      return fail(self, "a number has no digit in its exponent");
  }
  return true;
}

static bool scan_scalar(Scanner *self) {
  if (accept_byte(self, '"'))
    return scan_string(self);
  return accept(self, SPAN("null")) || accept(self, SPAN("true")) ||
         accept(self, SPAN("false")) || accept(self, SPAN("NaN")) ||
         scan_number(self);
}

// Scans what precedes a value in the innermost container: a key, or nothing.
static bool scan_key(Scanner *self) {
  if (self->closers[self->depth - 1] != '}')
    return true;
  skip_space(self);
  if (!accept_byte(self, '"'))
    return fail(self, "a key in double quotes was expected");
  if (!scan_string(self))
    return false;
  skip_space(self);
  return accept_byte(self, ':') || fail(self, "a colon was expected");
}

// Opens containers until it has scanned a scalar or met an empty container.
static bool descend(Scanner *self) {
  for (;;) {
    skip_space(self);
    if (self->at == self->end || (*self->at != '{' && *self->at != '['))
      return scan_scalar(self);
    if (self->depth == JSON_MAX_DEPTH)
      return fail(self, "values are nested more than 2,000 deep");
    char closer = *self->at++ == '{' ? '}' : ']';
    skip_space(self);
    if (accept_byte(self, closer))
      return true;
    self->closers[self->depth++] = closer;
    if (!scan_key(self))
      return false;
  }
}

// Closes containers until another value is due, or none is open.
static bool ascend(Scanner *self) {
  for (; self->depth; self->depth--) {
    skip_space(self);
    if (accept_byte(self, ','))
      return scan_key(self);
    if (!accept_byte(self, self->closers[self->depth - 1]))
      return fail(self, "a comma or a closing bracket was expected");
  }
  return true;
}

Span json_scan(Span text, JsonTraits *traits, Fault *fault) {
  Scanner self = {.at = text.data, .end = span_end(text)};
  skip_space(&self);
  const char *start = self.at;
  while (descend(&self) && ascend(&self) && self.depth)
    continue;
  Span value = span_between(start, self.at);
  if (!self.cause) {
    skip_space(&self);
    if (self.at < self.end)
      fail(&self, "text follows the end of the JSON");
  }
  if (self.cause) {
    *fault = (Fault){self.cause,
                     span_count(span_between(text.data, self.at), '\n') + 1};
    return NO_SPAN;
  }
  if (traits)
    *traits = self.traits;
  return value;
}
