// The tokens of an ipynb-mode buffer.
//
// Markers are made of the noncharacters U+FDD0 to U+FDEF, which no source in
// the buffer holds.  A cell is
//
//   KIND DIGIT... newline  SOURCE  newline END... newline
//
// where KIND is U+FDD0 to U+FDD3, one to eight DIGITs from U+FDE0 spell the
// cell's handle in hex, and END is U+FDDF.
#include "tree_sitter/parser.h"

// In the order of `externals` in grammar.js.
typedef enum {
  CODE_START,
  MARKDOWN_START,
  RAW_START,
  OTHER_START,
  END_MARKER,
  STRAY,
  SOURCE,
  MAGIC_SIGN,
  LANGUAGE,
  ARGUMENTS,
  PROSE,
  FENCE_OPEN,
  CONTENT,
  FENCE_CLOSE,
} Token;

enum { KIND = 0xFDD0, END = 0xFDDF, DIGIT = 0xFDE0, LAST_MARK = 0xFDEF };

// The fence that is open: its character and its length, up to 255.
typedef struct {
  unsigned char mark;
  unsigned char length;
} Fence;

static void advance(TSLexer *lexer) { lexer->advance(lexer, false); }

static bool accept(TSLexer *lexer, int32_t character) {
  if (lexer->lookahead != character)
    return false;
  advance(lexer);
  return true;
}

static bool emit(TSLexer *lexer, Token token) {
  lexer->result_symbol = (TSSymbol)token;
  return true;
}

static bool emit_here(TSLexer *lexer, Token token) {
  lexer->mark_end(lexer);
  return emit(lexer, token);
}

static bool at_end_of_text(TSLexer *lexer) {
  return (lexer->lookahead >= KIND && lexer->lookahead <= LAST_MARK) ||
         (!lexer->lookahead && lexer->eof(lexer));
}

static bool at_end_of_line(TSLexer *lexer) {
  return lexer->lookahead == '\n' || at_end_of_text(lexer);
}

static bool skip_blanks(TSLexer *lexer) {
  bool any = false;
  while (accept(lexer, ' ') || accept(lexer, '\t') || accept(lexer, '\r'))
    any = true;
  return any;
}

// Extends the token over the rest of the line, and over its newline unless
// that starts the end marker.  Returns whether the cell's text goes on.
static bool finish_line(TSLexer *lexer) {
  while (!at_end_of_line(lexer))
    advance(lexer);
  lexer->mark_end(lexer);
  if (!accept(lexer, '\n') || lexer->lookahead == END)
    return false;
  lexer->mark_end(lexer);
  return !at_end_of_text(lexer);
}

// Text outside cells runs up to the next character that may start one.
static bool scan_stray(TSLexer *lexer) {
  while (!lexer->eof(lexer) &&
         (lexer->lookahead < KIND || lexer->lookahead > KIND + OTHER_START))
    advance(lexer);
  return emit_here(lexer, STRAY);
}

static bool scan_start(TSLexer *lexer) {
  int32_t kind = lexer->lookahead - KIND;
  advance(lexer);
  if (kind < CODE_START || kind > OTHER_START)
    return scan_stray(lexer);
  int digits = 0;
  for (; digits <= 8 && lexer->lookahead >= DIGIT &&
         lexer->lookahead <= LAST_MARK;
       digits++)
    advance(lexer);
  if (!digits || digits > 8 || !accept(lexer, '\n'))
    return scan_stray(lexer);
  return emit_here(lexer, (Token)kind);
}

static bool scan_end(TSLexer *lexer) {
  while (accept(lexer, END))
    continue;
  return accept(lexer, '\n') ? emit_here(lexer, END_MARKER) : scan_stray(lexer);
}

static bool scan_source(TSLexer *lexer) {
  while (finish_line(lexer))
    continue;
  return emit(lexer, SOURCE);
}

// The sign of "%%script bash" reaches up to the program's name.
static bool scan_magic_or_source(TSLexer *lexer) {
  do {
    skip_blanks(lexer);
    lexer->mark_end(lexer);
    if (!accept(lexer, '\n'))
      break;
    if (lexer->lookahead == END)
      return emit(lexer, SOURCE);
  } while (true);
  for (int i = 0; i < 2; i++)
    if (!accept(lexer, '%'))
      return scan_source(lexer);
  lexer->mark_end(lexer);
  const char *word = "script";
  while (*word && accept(lexer, *word))
    word++;
  if (!*word && skip_blanks(lexer))
    lexer->mark_end(lexer);
  return emit(lexer, MAGIC_SIGN);
}

static bool is_name_character(int32_t c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') ||
         (c >= '0' && c <= '9') || c == '_' || c == '+' || c == '#' || c == '-';
}

// Passes the indentation and the run of backticks or tildes that start a line.
static Fence read_fence(TSLexer *lexer) {
  skip_blanks(lexer);
  Fence fence = {0};
  if (lexer->lookahead == '`' || lexer->lookahead == '~')
    fence.mark = (unsigned char)lexer->lookahead;
  while (fence.mark && accept(lexer, fence.mark))
    if (fence.length < 255)
      fence.length++;
  return fence;
}

// With `mark`, ends the token before the language, as in ```{python}.
static bool opens_fence(TSLexer *lexer, Fence *open, bool mark) {
  Fence fence = read_fence(lexer);
  if (fence.length < 3)
    return false;
  skip_blanks(lexer);
  if (accept(lexer, '{'))
    accept(lexer, '.');
  if (mark)
    lexer->mark_end(lexer);
  for (; !at_end_of_line(lexer); advance(lexer))
    if (fence.mark == '`' && lexer->lookahead == '`')
      return false;
  if (mark)
    *open = fence;
  return true;
}

static bool closes_fence(TSLexer *lexer, const Fence *open) {
  Fence fence = read_fence(lexer);
  skip_blanks(lexer);
  return fence.mark == open->mark && fence.length >= open->length &&
         at_end_of_line(lexer);
}

// `started` says that the token's first line, an empty one, has been passed.
static bool scan_prose(TSLexer *lexer, Fence *open, bool started) {
  if (!started && opens_fence(lexer, open, true))
    return emit(lexer, FENCE_OPEN);
  while ((started || finish_line(lexer)) && !opens_fence(lexer, open, false))
    started = false;
  return emit(lexer, PROSE);
}

static bool scan_content(TSLexer *lexer, const Fence *open, bool started) {
  if (!started && closes_fence(lexer, open)) {
    finish_line(lexer);
    return emit(lexer, FENCE_CLOSE);
  }
  while ((started || finish_line(lexer)) && !closes_fence(lexer, open))
    started = false;
  return emit(lexer, CONTENT);
}

static bool scan(Fence *open, TSLexer *lexer, const bool *valid) {
  if (lexer->eof(lexer))
    return false;
  if (!valid[END_MARKER] || at_end_of_text(lexer))
    return scan_start(lexer);
  bool started = accept(lexer, '\n');
  if (started && lexer->lookahead == END)
    return scan_end(lexer);
  if (started)
    lexer->mark_end(lexer);

  if (valid[LANGUAGE] && !started && is_name_character(lexer->lookahead)) {
    while (is_name_character(lexer->lookahead))
      advance(lexer);
    return emit_here(lexer, LANGUAGE);
  }
  if (valid[ARGUMENTS]) {
    if (!started)
      finish_line(lexer);
    return emit(lexer, ARGUMENTS);
  }
  if (valid[MAGIC_SIGN])
    return scan_magic_or_source(lexer);
  if (valid[SOURCE])
    return scan_source(lexer);
  if (valid[FENCE_CLOSE])
    return scan_content(lexer, open, started);
  return valid[PROSE] ? scan_prose(lexer, open, started) : scan_stray(lexer);
}

// The interface that the generated parser calls.
void *tree_sitter_ipynb_external_scanner_create(void);
void tree_sitter_ipynb_external_scanner_destroy(void *payload);
unsigned tree_sitter_ipynb_external_scanner_serialize(void *payload, char *out);
void tree_sitter_ipynb_external_scanner_deserialize(void *payload,
                                                    const char *bytes,
                                                    unsigned size);
bool tree_sitter_ipynb_external_scanner_scan(void *payload, TSLexer *lexer,
                                             const bool *valid);

// The state is two bytes and a parse never yields, so one copy per thread
// serves every parser, and there is no allocation that could fail.
void *tree_sitter_ipynb_external_scanner_create(void) { return NULL; }

void tree_sitter_ipynb_external_scanner_destroy(void *payload) {
  (void)payload;
}

static _Thread_local Fence open_fence;

unsigned tree_sitter_ipynb_external_scanner_serialize(void *payload,
                                                      char *out) {
  (void)payload;
  out[0] = (char)open_fence.mark;
  out[1] = (char)open_fence.length;
  return 2;
}

void tree_sitter_ipynb_external_scanner_deserialize(void *payload,
                                                    const char *bytes,
                                                    unsigned size) {
  (void)payload;
  open_fence = size == 2
                   ? (Fence){(unsigned char)bytes[0], (unsigned char)bytes[1]}
                   : (Fence){0};
}

bool tree_sitter_ipynb_external_scanner_scan(void *payload, TSLexer *lexer,
                                             const bool *valid) {
  (void)payload;
  return scan(&open_fence, lexer, valid);
}
