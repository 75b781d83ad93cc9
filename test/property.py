"""Holds the module's JSON scanner and writer against Python's json.

`generate DIRECTORY SEED COUNT` writes notebooks in random styles, some damaged, each with the
sources that it is to be given.  ipynb-module-property-test.el opens, edits and saves them.
`verify DIRECTORY` then compares what the module did with what json says.
"""

import json
import random
import sys
from pathlib import Path

PIECES = ["a", "xyz", " ", "\n", "\n", "\t", '"', "\\", "/", "é", "中", "😀", "\u2028", "\x0c"]
PIECES += ["\x00", "\x1b", "\x7f", "\ud800 ", "\ufdd0", "\ufddf", "\ufeff", "\r ", "]", "}"]
SCALARS = [None, True, False, 0, -1, 0.1, 1e-05, 10**30, float("nan"), float("-inf")]
DAMAGE = [b"", b",", b'"', b"\\", b"]", b"}", b"[", b"0", b"-", b".", b"e", b":", b"\n", b"\\u12"]


def text(rng):
    return "".join(rng.choices(PIECES, k=rng.randrange(12)))


def value(rng, depth=3):
    kind = rng.randrange(4 if depth else 2)
    if kind < 2:
        return rng.choice(SCALARS) if kind else text(rng)
    items = [value(rng, depth - 1) for _ in range(rng.randrange(4))]
    return items if kind == 2 else {text(rng): item for item in items}


def source(rng):
    whole = text(rng)
    cut = rng.randint(0, len(whole))
    return rng.choice([whole, whole.splitlines(True), [whole[:cut], whole[cut:]]])


def edited(rng, old):
    for _ in range(rng.randrange(3)):
        start = rng.randint(0, len(old))
        old = old[:start] + text(rng)[:3] + old[start + rng.randrange(3) :]
    return old


def dump(rng, notebook):
    written = json.dumps(
        notebook,
        indent=rng.choice([None, 0, 1, 2, "\t"]),
        ensure_ascii=rng.random() < 0.5,
        sort_keys=rng.random() < 0.5,
        separators=rng.choice([(",", ":"), (", ", ": "), (" ,", " : ")]),
    )
    return (written + rng.choice(["", "\n"])).encode("utf-8", "backslashreplace")


def generate(directory, seed, count):
    rng = random.Random(int(seed))
    for number in range(int(count)):
        cells = [
            {
                "cell_type": rng.choice(["code", "raw", "new"]),
                "source": source(rng),
                "x": value(rng),
            }
            for _ in range(rng.randrange(4))
        ]
        data = dump(rng, {"nbformat": 4, "metadata": {"x": value(rng)}, "cells": cells})
        path = Path(directory, f"{number}.ipynb")
        if number % 2:
            at = rng.randrange(1, len(data))
            path = path.with_suffix(".damaged")
            data = data[:at] + rng.choice(DAMAGE) + data[at + rng.randrange(2) :]
        else:
            wanted = [edited(rng, "".join(cell["source"])) for cell in cells]
            path.with_suffix(".wanted").write_text(json.dumps([[*map(ord, w)] for w in wanted]))
        path.write_bytes(data)


def load(path):
    return json.loads(path.read_bytes().decode("utf-8", "surrogateescape"))


def codes(path):
    return ["".join(map(chr, row)) for row in load(path)]


def verify_damaged(path):
    try:
        load(path)
    except json.JSONDecodeError:
        return not path.with_suffix(".accepted").exists()
    return path.with_suffix(".accepted").exists()


def verify_whole(path):
    old, new = load(path), load(path.with_suffix(".edited"))
    sources = [["".join(cell.pop("source")) for cell in each["cells"]] for each in (old, new)]
    return (
        path.with_suffix(".same").read_bytes() == path.read_bytes()
        and sources == [codes(path.with_suffix(".read")), codes(path.with_suffix(".wanted"))]
        and json.dumps(old) == json.dumps(new)
    )


def verify(directory):
    checks = [(path, verify_whole) for path in Path(directory).glob("*.ipynb")]
    checks += [(path, verify_damaged) for path in Path(directory).glob("*.damaged")]
    for path, check in checks:
        assert check(path), f"{path.name}: {path.read_bytes()!r}"
    print(len(checks))


if __name__ == "__main__":
    {"generate": generate, "verify": verify}[sys.argv[1]](*sys.argv[2:])
