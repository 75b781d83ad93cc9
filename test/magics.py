"""Hold the Python of a shadow against what IPython makes of the same cell.

`cells` and `corpus FOLDER` print sources, as JSON.  `check FILE` reads pairs of a
source and its Python, and prints those that differ in meaning.
"""

import ast
import json
import random
import re
import sys
import warnings
from pathlib import Path

from IPython.core.interactiveshell import InteractiveShell
from IPython.core.magic_arguments import parse_argstring
from IPython.utils.text import DollarFormatter

SHELL = InteractiveShell.instance()
MAGICS = SHELL.magics_manager.magics
RUNNERS = {"time": "", "timeit": "n:r:tcp:qov:", "prun": "D:l:rs:T:q", "debug": "b:"}
ASKERS = {"pinfo", "pinfo2", "pdef", "pdoc", "psource", "pfile", "page"}
# What these do depends on files, or on what the namespace holds.
UNKNOWN = {"run", "pylab", "config", "edit", "ed", "load", "loadpy", "pycat", "autoawait"}


def reads(expression: str) -> list[str]:
    nodes = [n for n in ast.walk(ast.parse(expression.strip())) if isinstance(n, ast.Name)]
    bound = {node.id for node in nodes if isinstance(node.ctx, ast.Store)}
    return [node.id for node in nodes if node.id not in bound]


def expanded(text: str) -> list[str]:
    """Return the names that IPython's formatter looks up in TEXT."""
    names = []
    for _, field, _, _ in DollarFormatter().parse(text):
        try:
            names += reads(field or "")
        except SyntaxError:
            continue
    return names


def options(line: str, letters: str) -> tuple[dict, str]:
    owner = SHELL.find_line_magic("timeit").__self__
    return owner.parse_options(line, letters, posix=False, strict=False, preserve_non_opts=True)


def meaning_of_magic(name: str, line: str, body: str | None) -> str:
    """Return Python that defines and uses what the magic NAME does."""
    defined: list[str | None] = []
    used: list[str] = []
    code = ""
    if body is None and (name in UNKNOWN or (name, line) == ("store", "-r")):
        return "__unknown__"
    if name in RUNNERS:
        found, line = options(line, RUNNERS[name])
        defined = [found.get("v")]
        code = transform(line) + transform(body or "")
    elif name == "capture":
        defined = [parse_argstring(SHELL.find_cell_magic(name), line).output]
        code = transform(body or "")
    elif body is not None and "--" in line:
        found = parse_argstring(SHELL.find_cell_magic("script"), line, partial=True)[0]
        defined, used = [found.out, found.err, found.proc], expanded(line)
    elif name == "store":
        words = line.split()
        defined, used = (words[1:], []) if "-r" in words else ([], words[:1])
    elif name in {"sc", "macro"}:
        defined = re.split("[ =]", options(line, "lvrq")[1].strip())[:1]
        used = expanded(line)
    elif name == "xdel" and line:
        code = f"del {line}"
    elif name in ASKERS:
        used = re.findall(r"^\w+(?=[\w.\[\]]*$)", line)
    else:
        used = expanded(line)
    return "\n".join([*(f"{n} = 0" for n in defined if n), *used, code])


def meaning_of_call(node: ast.AST) -> str | None:
    match node:
        case ast.Call(ast.Attribute(ast.Call(ast.Name("get_ipython")), method), arguments) if all(
            isinstance(argument, ast.Constant) for argument in arguments
        ):
            values = [argument.value for argument in arguments]
            if method in {"system", "getoutput"}:
                return "\n".join(expanded(values[0]))
            if method in {"run_line_magic", "run_cell_magic"}:
                return meaning_of_magic(*[*values, None][:3])
            if method == "show_usage":
                return ""
    return None


def transform(source: str) -> str:
    return SHELL.transform_cell(source) if source.strip() else ""


def names(node: ast.AST, *, ipython: bool) -> set[tuple[str, str]]:
    """Return each name under NODE, with whether it is loaded, stored or deleted."""
    if ipython and (meaning := meaning_of_call(node)) is not None:
        return names(ast.parse(meaning), ipython=True)
    if isinstance(node, ast.Name):
        return {(node.id, type(node.ctx).__name__)} - {("__ipython__", "Load")}
    return set().union(*(names(child, ipython=ipython) for child in ast.iter_child_nodes(node)))


def shape(tree: ast.AST) -> str:
    """IPython empties the blank lines of strings."""
    return re.sub(r"(?<=\\n)(?: |\\t)+(?=\\n)", "", ast.dump(tree))


def difference(source: str, python: str) -> str | bool:
    """Return how PYTHON differs from SOURCE; else whether they could be compared."""
    try:
        transformed = transform(source)
        wanted = ast.parse(transformed)
        meant = names(wanted, ipython=True)
    except (SyntaxError, ValueError):
        return False
    try:
        tree = ast.parse(python)
    except SyntaxError as error:
        return str(error)
    has_magics = transformed.count("get_ipython()") > source.count("get_ipython()")
    if not has_magics and not re.search(r"^[ >.:\w\[\]]*[,;/]f ", source, re.MULTILINE):
        return shape(tree) == shape(wanted) or "another syntax tree"
    found = names(tree, ipython=True)
    if ("__unknown__", "Load") in meant:
        found = found & meant | {("__unknown__", "Load")}
    # Alone in a cell, the name of a magic may be a variable's.
    if source.strip().isidentifier():
        found -= {(source.strip(), "Load")}
    return found == meant or f"lacks {sorted(meant - found)}, adds {sorted(found - meant)}"


PYTHON = ["a = b % c", "d = (e\n% f\n!= g)", "h = '''\n%i\nj?\n'''", "k = 'l = !m'  # n?"]
PYTHON += ["o = p \\\n% q", "é = f(ü='😀')", "await r"]
SIMPLE = ["f(a)", "b = c[1:]", "d; e = 2", "for i in g: h(i)", "import os", "j == k  # l"]
WORDS = ["-l", "$a", "$b.c", "{d}", "{e[0] + f(g, h=1)}", "'$i'", "$$j", "{{k}}", "${l}", '"$m"']
WORDS += ["{[x for x in n]}", "{o:.2f}", "é/$ü", "\\\n  $p"]
HEADERS = ["%%time", "%%capture", "%%capture --no-stdout out", "%%prun -s cumulative -q"]
HEADERS += ["%%timeit -n 1 -v res xs = [w]", "%%timeit", "%%debug"]
FOREIGN = ["%%bash", "%%sh -s $v --out o --err=e", "%%script perl --bg --proc p"]
FOREIGN += ["%%writefile {v}.txt", "%%html", "%%sx --out=s"]


def statement(rng: random.Random) -> str:
    words = " ".join(rng.choices(WORDS, k=rng.randrange(4)))
    runner = rng.choice(["time", "timeit", "timeit -n 1 -r2", "timeit -q -v t", "prun -l 3"])
    return rng.choice(
        [
            *rng.choices(PYTHON, k=3),
            f"!ls {words}",
            f"!!ls {words}",
            f"s, t.u = !ls {words}",
            f"%{rng.choice(['cd', 'env', 'sx', 'pip', 'set_env', 'mine'])} {words}",
            f"v = %sx ls {words}",
            f"%{runner} {rng.choice(SIMPLE if '-v' not in runner else SIMPLE[:3])}",
            f"w = %{runner} f(x)",
            f"%time y = !ls {words}",
            rng.choice(["z?", "z.a??", "?z", "??z.a", "%time?", "z*?", "?", "%pdoc z"]),
            rng.choice(["%store a", "%store -r a b", "%sc -l a=ls $b", "%macro m 1-2", "%xdel a"]),
            rng.choice([",f a b", ";f a b", "/f a b"]),
        ]
    )


def cell(rng: random.Random) -> str:
    parts = [statement(rng) for _ in range(rng.randint(1, 4))]
    text = "\n".join(rng.choice(["", "", "if q:\n    ", "# c\n", "\n"]) + part for part in parts)
    if rng.random() < 0.1:
        text = rng.choice(FOREIGN) + "\necho $HOME ("
    for _ in range(rng.choice([0, 0, 1, 2])):
        text = rng.choice(HEADERS) + "\n" + text
    first, other = rng.choice(
        [("", "")] * 4 + [("  ", "  "), (">>> ", "... "), ("In [1]: ", "   ...: "), ("\n", "")]
    )
    return first + text.replace("\n", "\n" + other)


def generated() -> list[str]:
    rng = random.Random(1)
    automatic = [f"{name} $a" for name in MAGICS["line"] if name not in {*RUNNERS, *ASKERS}]
    return [*automatic, "ll", "cd ..", "time f(a)", *(cell(rng) for _ in range(1500))]


def corpus(folder: Path) -> list[str]:
    sources = []
    for path in sorted(folder.rglob("*.ipynb")):
        try:
            notebook = json.loads(path.read_bytes())
        except ValueError:
            continue
        for sheet in notebook.get("worksheets", [notebook]):
            for item in sheet.get("cells", []):
                if item.get("cell_type") == "code":
                    sources.append("".join(item.get("source") or item.get("input") or ""))
    return sources


def check(pairs: list[list[str]]) -> dict:
    results = [(source, python, difference(source, python)) for source, python in pairs]
    return {
        "same": sum(result is True for _, _, result in results),
        "invalid": sum(result is False for _, _, result in results),
        "different": [entry for entry in results if isinstance(entry[2], str)],
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    match sys.argv[1:]:
        case ["cells"]:
            print(json.dumps(generated()))
        case ["corpus", folder]:
            print(json.dumps(corpus(Path(folder))))
        case ["check", file]:
            print(json.dumps(check(json.loads(Path(file).read_bytes()))))
