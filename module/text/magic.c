#include "text/magic.h"

#include "base/utf8.h"
#include "text/mention.h"
#include "text/python.h"

// Of magics that run magics, as in `%time %time f()`.
enum { MOST_NESTED = 8 };

typedef struct Call Call;

typedef struct {
  const char *names; // Each with a space after it.
  void (*write)(Draft *draft, Call call);
  const char *valued; // The letters of the options that take a value.
} Magic;

struct Call {
  const Magic *magic;
  Span name;
  Span rest;
  bool assigned;
  int depth;
};

static void write_magic(Draft *draft, Span text, bool assigned, int depth);

static Span skip_space(Span text) {
  for (text = skip_blanks(text); span_starts_with(text, SPAN("\\\n"));)
    text = skip_blanks(span_from(text, 2));
  return text;
}

static Span take_argument(Span *rest) {
  const char *start = rest->data;
  while (rest->size && !starts_with_any(*rest, " \t") &&
         !span_starts_with(*rest, SPAN("\\\n")))
    if (starts_with_any(*rest, "'\""))
      python_take_string(rest);
    else
      *rest = span_from(*rest, 1);
  Span argument = span_between(start, rest->data);
  *rest = skip_space(*rest);
  return argument;
}

// Removes the options.  Returns the value of the one that is `wanted`, which is
// empty if it takes none and absent if it is not there.
static Span take_options(Call *call, char wanted) {
  Span found = NO_SPAN;
  while (starts_with_any(call->rest, "-") &&
         !starts_with_any(span_from(call->rest, 1), "0123456789( ")) {
    Span option = span_from(take_argument(&call->rest), 1);
    if (span_equal(option, SPAN("-breakpoint")))
      take_argument(&call->rest);
    while (option.size && option.data[0] != '-') {
      bool is_wanted = option.data[0] == wanted;
      bool valued = starts_with_any(option, call->magic->valued);
      option = span_from(option, 1);
      Span value = {option.data, 0};
      if (valued) {
        value = option.size ? option : take_argument(&call->rest);
        option.size = 0;
      }
      found = is_wanted ? value : found;
    }
  }
  return found;
}

// Follows the lines of `code`, and leaves in `rest` what is not Python.
static Stop follow_lines(Scan *scan, Span code, Span *rest) {
  Stop stop = STOP_END;
  *rest = (Span){code.data, 0};
  while (code.size && !rest->size) {
    *rest = span_take_line(&code);
    rest->size -= span_ends_with(*rest, SPAN("\n"));
    stop = python_follow(scan, rest);
  }
  return stop;
}

// %time and its like run the rest of the line.
static void write_code(Draft *draft, Call call) {
  bool is_timeit = span_equal(call.name, SPAN("timeit"));
  Span result = take_options(&call, 'v');
  if (is_timeit)
    draft_define(draft, result);
  Span code = call.rest;
  Span rest = code;
  Span first = python_take_word(&rest);
  Scan scan = {0};
  if (magic_is_escaped(code)) {
    write_magic(draft, code, call.assigned || draft->calling, call.depth + 1);
    return;
  }
  Stop stop = follow_lines(&scan, code, &rest);
  code = span_between(code.data, rest.data);
  bool compound =
      python_is_among(first, "for while if with def class try async ");
  bool statement =
      compound || scan.assigns || scan.sequence ||
      python_is_among(first, "assert del from global import pass raise ");
  if (!code.size)
    return;
  if (stop == STOP_HELP) {
    mention_last(draft, code);
  } else if (!python_is_between_statements(&scan) ||
             (statement && call.assigned) || (compound && draft->started)) {
    mention_names(draft, code);
  } else if (call.assigned && !span_equal(call.name, SPAN("time"))) {
    draft_use(draft, code, ORIGIN_CODE);
  } else {
    draft_separate(draft);
    draft_copy(draft, code, stop == STOP_MAGIC ? ORIGIN_MENTION : ORIGIN_CODE);
    if (stop == STOP_MAGIC)
      write_magic(draft, span_between(rest.data, span_end(call.rest)), true,
                  call.depth + 1);
    return;
  }
  draft_call(draft);
}

static void write_expansions(Draft *draft, Call call) {
  mention_expansions(draft, call.rest);
}

// The first argument names the result.
static void write_capture(Draft *draft, Call call) {
  take_options(&call, 0);
  Span rest = call.rest;
  Span name = python_take_word(&rest);
  if (!rest.size || starts_with_any(rest, " \t="))
    draft_define(draft, name);
  mention_expansions(draft, rest);
}

static void write_script(Draft *draft, Call call) {
  const char *passed = call.rest.data;
  while (call.rest.size) {
    Span option = take_argument(&call.rest);
    if (!span_starts_with(option, SPAN("--")))
      continue;
    Span value = span_from(option, 2);
    if (!python_is_among(python_take_word(&value), "out err proc "))
      continue;
    mention_expansions(draft, span_between(passed, option.data));
    value = starts_with_any(value, "=") ? span_from(value, 1)
                                        : take_argument(&call.rest);
    draft_define(draft, value);
    passed = value.data;
  }
  mention_expansions(draft, span_between(passed, span_end(call.rest)));
}

// The argument is an object, or else a file or a number of the history.
static void write_object(Draft *draft, Call call) {
  take_options(&call, 0);
  Span rest = call.rest;
  Span chain = python_take_chain(&rest);
  if (chain.size && !skip_any(rest, "? \t").size)
    draft_use(draft, chain, ORIGIN_MENTION);
  else
    write_expansions(draft, call);
}

static void write_config(Draft *draft, Call call) {
  const char *equals = span_find(call.rest, '=');
  if (equals && !span_find(call.rest, '$'))
    mention_names(draft, span_between(equals, span_end(call.rest)));
  else
    write_expansions(draft, call);
}

static void write_deletion(Draft *draft, Call call) {
  take_options(&call, 0);
  Span name = take_argument(&call.rest);
  if (call.assigned || !python_is_name(name))
    return;
  draft_pass(draft, name.data);
  draft_invent(draft, "del ");
  draft_copy(draft, name, ORIGIN_MENTION);
}

static void import_unknown(Draft *draft) {
  draft_separate(draft);
  draft_invent(draft, "from " DRAFT_IPYTHON " import *");
}

static void write_store(Draft *draft, Call call) {
  const char *start = call.rest.data;
  bool restores = take_options(&call, 'r').data;
  if (!restores && call.rest.data != start)
    return;
  if (restores && !call.rest.size && !call.assigned)
    import_unknown(draft);
  while (call.rest.size && !starts_with_any(call.rest, ">#")) {
    Span name = take_argument(&call.rest);
    if (restores)
      draft_define(draft, name);
    else
      draft_use(draft, python_take_chain(&name), ORIGIN_MENTION);
  }
  if (starts_with_any(call.rest, ">"))
    write_expansions(draft, call);
}

// Whether `path` is ASCII names, with `separator` between them.
static bool is_module(Span path, const char *separator) {
  if (utf8_ascii_prefix(path) < path.size)
    return false;
  while (python_is_name(python_take_word(&path))) {
    if (!starts_with_any(path, separator))
      return !path.size;
    path = span_from(path, 1);
  }
  return false;
}

// What a script defines is left in the notebook.
static void write_run(Draft *draft, Call call) {
  Span path = take_options(&call, 'm');
  const char *separator = path.data ? "." : "/";
  write_expansions(draft, call);
  if (!path.data)
    path = take_argument(&call.rest);
  if (call.assigned || !path.size)
    return;
  if (*separator == '/') {
    path = span_from(path, span_starts_with(path, SPAN("./")) ? 2 : 0);
    path.size -= span_ends_with(path, SPAN(".py")) ? 3 : 0;
  }
  if (!is_module(path, separator)) {
    import_unknown(draft);
    return;
  }
  draft_separate(draft);
  draft_invent(draft, "from ");
  for (size_t i = 0; i < path.size; i++)
    draft_invent(draft, path.data[i] == '/' ? "." : (char[]){path.data[i], 0});
  draft_invent(draft, " import *");
}

static void write_pylab(Draft *draft, Call call) {
  bool all = true;
  while (call.rest.size)
    if (span_equal(take_argument(&call.rest), SPAN("--no-import-all")))
      all = false;
  if (call.assigned)
    return;
  draft_invent(draft, "import numpy, matplotlib, numpy as np; "
                      "from matplotlib import pylab, mlab, pyplot, "
                      "pyplot as plt; "
                      "from IPython.core.pylabtools import figsize, getfigs");
  if (all)
    draft_invent(draft,
                 "; from matplotlib.pylab import *; from numpy import *");
}

// The last of each table is for all other magics.
static const Magic line_magics[] = {
    {"time timeit ", write_code, "nrpv"},
    {"prun ", write_code, "DlsT"},
    {"debug ", write_code, "b"},
    {"sc macro ", write_capture, ""},
    {"pinfo pinfo2 pdef pdoc psource pfile page pycat recall rep autoawait ",
     write_object, ""},
    {"edit ed load loadpy pastebin ", write_object, "nsde"},
    {"config ", write_config, ""},
    {"xdel ", write_deletion, ""},
    {"store ", write_store, ""},
    {"run ", write_run, "NbDlsTm"},
    {"pylab ", write_pylab, ""},
    {NULL, write_expansions, ""},
};

static const Magic cell_magics[] = {
    {"time timeit ", write_code, "nrpv"},
    {"prun ", write_code, "DlsT"},
    {"debug ", write_code, "b"},
    {"capture ", write_capture, ""},
    {"script bash sh perl ruby python python2 python3 pypy cmd sx system ! ",
     write_script, ""},
    {NULL, write_expansions, ""},
};

static Call read_call(const Magic *magic, Span text) {
  Span name = take_argument(&text);
  while (magic->names && !python_is_among(name, magic->names))
    magic++;
  return (Call){.magic = magic, .name = name, .rest = text};
}

static void write_magic(Draft *draft, Span text, bool assigned, int depth) {
  size_t before = draft->to;
  Span rest = skip_any(text, "%!?,;/");
  if (starts_with_any(text, "!") || depth > MOST_NESTED) {
    mention_expansions(draft, rest);
  } else if (starts_with_any(text, "/")) {
    mention_names(draft, rest);
  } else if (starts_with_any(text, "?,;")) {
    rest = skip_blanks(skip_any(text, "?,;"));
    Span target = take_argument(&rest);
    Span chain = python_take_chain(&target);
    if (!target.size || starts_with_any(target, "?["))
      draft_use(draft, chain, ORIGIN_MENTION);
  } else {
    Call call = read_call(line_magics, rest);
    call.assigned = assigned;
    call.depth = depth;
    // Without its escape, it is a variable if there is one of that name.
    if (rest.data == text.data && !call.rest.size)
      draft_use(draft, call.name, ORIGIN_MENTION);
    else
      call.magic->write(draft, call);
  }
  if (draft->to == before)
    draft_call(draft);
}

void magic_write(Draft *draft, Span magic, bool assigned) {
  write_magic(draft, magic, assigned, 0);
}

void magic_write_header(Draft *draft, Span line) {
  Call call = read_call(cell_magics, span_from(line, 2));
  call.magic->write(draft, call);
}

bool magic_has_python_body(Span line) {
  Call call = read_call(cell_magics, span_from(line, 2));
  return call.magic->write == write_code || call.magic->write == write_capture;
}

bool magic_is_escaped(Span code) { return starts_with_any(code, "%!?,;/"); }

static const char automatic[] =
    "alias alias_magic autoawait autocall automagic autosave bookmark cat cd "
    "clear code_wrap colors conda config connect_info cp debug dhist dirs "
    "doctest_mode ed edit env gui hist history killbgscripts ldir less lf lk "
    "ll load load_ext loadpy logoff logon logstart logstate logstop ls lsmagic "
    "lx macro magic mamba man matplotlib micromamba mkdir more mv notebook "
    "page pastebin pdb pdef pdoc pfile pinfo pinfo2 pip popd pprint precision "
    "prun psearch psource pushd pwd pycat pylab qtconsole quickref recall "
    "rehashx reload_ext rep rerun reset reset_selective rm rmdir run save sc "
    "set_env store subshell sx system tb time timeit unalias unload_ext uv who "
    "who_ls whos xdel xmode ";

// A variable hides the magic of its name, so what reads as Python is left be.
bool magic_is_automatic(Span line) {
  Span name = python_take_word(&line);
  if ((line.size && !starts_with_any(line, " \t")) ||
      !python_is_among(name, automatic))
    return false;
  line = skip_blanks(line);
  if (starts_with_any(line, "=,([:"))
    return false;
  Span first = take_argument(&line);
  return !line.size || !(python_is_among(first, "and or if in is not ") ||
                         !skip_any(first, "+-*/%@&|^<>=!").size);
}
