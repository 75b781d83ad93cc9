"""Which global names a cell reads and writes, in order.

The kernel runs this for ipynb-run-ledger.el, which describes the events.  It only
parses, and must work in every Python that a kernel may have.
"""

# SPDX-License-Identifier: GPL-3.0-or-later

from __future__ import annotations

import ast
import builtins
import hashlib
import re
import warnings
from collections.abc import Iterable
from typing import Any

from IPython.core.inputtransformer2 import TransformerManager

Event = dict  # Its keys are "do", "name", and those of a binding.

# Methods that change their object when they stand as a statement, and wherever they stand.
CHANGING_STATEMENTS = set(
    "add append appendleft clear compile discard extend fill insert load_state_dict remove "
    "resize reverse set_params sort update".split()
)
CHANGING_CALLS = set(
    "fit fit_predict fit_transform partial_fit pop popitem popleft setdefault".split()
)
CHANGING_FUNCTIONS = {"delattr", "heappop", "heappush", "next", "setattr", "shuffle"}
RUNNING_MAGICS = {"capture", "debug", "prun", "time", "timeit"}
DEFINING_MAGICS = {"pylab", "run", "store"}


def parse(source: str) -> list[ast.stmt] | None:
    """The statements that IPython makes of `source`; None if it is no code."""
    try:
        return ast.parse(TransformerManager().transform_cell(source)).body
    except (SyntaxError, ValueError, RuntimeError, MemoryError):
        return None


def root(node: ast.AST) -> str | None:
    """The name at the start of `a.b[c]`."""
    while isinstance(node, (ast.Attribute, ast.Subscript)):
        node = node.value
    return node.id if isinstance(node, ast.Name) else None


def called(node: ast.Call) -> str:
    """The last word before a call's parenthesis."""
    return getattr(node.func, "attr", None) or getattr(node.func, "id", "")


def named(events: Iterable[Event], *kinds: str) -> set[str]:
    return {event["name"] for event in events if event["do"] in kinds}


def deferred(events: Iterable[Event], key: str) -> set[str]:
    return {name for event in events for name in event.get(key, ())}


class Scope(ast.NodeVisitor):
    """Lists what a block does to the names around it, in the order in which it runs."""

    def __init__(self, nodes: Iterable[ast.AST | None] = ()) -> None:
        self.events: list[Event] = []
        self.declared: set[str] = set()
        self.visit_all(nodes)

    def note(self, do: str, name: str | None, **more: Any) -> None:
        if name is not None:
            self.events.append({"do": do, "name": name, **more})

    def visit_all(self, nodes: Iterable[ast.AST | None]) -> None:
        for node in nodes:
            if node is not None:
                self.visit(node)

    def take(self, inner: Scope, local: set[str]) -> None:
        """Do now what `inner` does, except to its `local` names."""
        self.declared |= inner.declared
        self.events += [event for event in inner.events if event["name"] not in local]

    # Names and assignments

    def visit_Name(self, node: ast.Name) -> None:
        self.note({ast.Load: "read", ast.Store: "bind", ast.Del: "maybe"}[type(node.ctx)], node.id)

    def visit_Attribute(self, node: ast.Attribute | ast.Subscript) -> None:
        self.generic_visit(node)
        if not isinstance(node.ctx, ast.Load):
            self.note("change", root(node))

    visit_Subscript = visit_Attribute

    def assign(self, targets: Iterable[ast.expr], value: ast.expr) -> None:
        """Bind `targets`.  They hold whatever functions `value` is made of."""
        held = {"uses": set(), "changes": set(), "like": set(), "of": set()}
        self.hold(value, held)
        for target in targets:
            if isinstance(target, ast.Name):
                self.note("bind", target.id, **held)
            else:
                self.visit(target)

    def hold(self, value: ast.AST, held: dict[str, set[str]]) -> None:
        if isinstance(value, ast.Lambda):
            self.visit_all([*value.args.defaults, *value.args.kw_defaults])
            for key, names in free_names(value.args, [value.body]).items():
                held[key] |= names
        elif isinstance(value, (ast.List, ast.Tuple, ast.Dict, ast.keyword)) or (
            isinstance(value, ast.Call) and called(value) == "partial"
        ):
            for part in ast.iter_child_nodes(value):
                self.hold(part, held)
        else:
            self.visit(value)
            if isinstance(value, ast.Name):
                held["like"].add(value.id)
            elif isinstance(value, ast.Call) and isinstance(value.func, ast.Name):
                held["of"].add(value.func.id)

    def visit_Assign(self, node: ast.Assign) -> None:
        self.assign(node.targets, node.value)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> None:
        self.visit(node.annotation)
        if node.value:
            self.assign([node.target], node.value)

    def visit_NamedExpr(self, node: ast.NamedExpr) -> None:
        self.assign([node.target], node.value)

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        self.visit(node.value)
        if isinstance(node.target, ast.Name):
            self.note("read", node.target.id)
        self.visit(node.target)

    def visit_Global(self, node: ast.Global) -> None:
        self.declared |= set(node.names)

    def visit_Import(self, node: ast.Import) -> None:
        for alias in node.names:
            top = alias.name.partition(".")[0]
            if alias.asname:
                self.note("bind", alias.asname, origin=alias.name, kind="module")
            else:
                # It adds to what an earlier `import top.other` has loaded.
                self.note("extend" if top != alias.name else "bind", top, origin=top, kind="module")

    def visit_ImportFrom(self, node: ast.ImportFrom) -> None:
        for alias in node.names:
            if alias.name == "*":
                self.note("unknown", "")
            else:
                origin = f"{'.' * node.level}{node.module}.{alias.name}"
                self.note("bind", alias.asname or alias.name, origin=origin, kind="import")

    # Control

    def branches(self, blocks: Iterable[Iterable[ast.AST | None]]) -> None:
        """Follow one of `blocks`.  A name that only some bind may keep its value."""
        scopes = [Scope(block) for block in blocks]
        certain = set.intersection(*(named(scope.events, "bind") for scope in scopes))
        bindings = []
        for scope in scopes:
            self.declared |= scope.declared
            own: set[str] = set()
            for event in scope.events:
                if event["do"] == "bind":
                    own.add(event["name"])
                    bindings.append(event if event["name"] in certain else {**event, "do": "maybe"})
                elif event["name"] not in own:
                    self.events.append(event)
            # What the branch defines, it may also have called.
            for event in scope.events:
                if event["name"] in named(scope.events, "read"):
                    for name in sorted(set(event.get("uses", ())) - own):
                        self.note("read", name)
        self.events += bindings

    def visit_If(self, node: ast.If) -> None:
        self.visit(node.test)
        self.branches([node.body, node.orelse])

    def visit_Match(self, node: Any) -> None:
        self.visit(node.subject)
        self.branches([[], *([case.pattern, case.guard, *case.body] for case in node.cases)])

    def visit_MatchAs(self, node: Any) -> None:
        self.generic_visit(node)
        self.note("bind", getattr(node, "name", None) or getattr(node, "rest", None))

    visit_MatchStar = visit_MatchMapping = visit_MatchAs

    def visit_For(self, node: ast.For | ast.AsyncFor) -> None:
        self.visit_all([node.iter, node.target, *node.body, *node.orelse])

    visit_AsyncFor = visit_For

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> None:
        inner = Scope([node.type])
        inner.branches([[], node.body])
        self.take(inner, {node.name or "-"})

    def visit_ListComp(self, node: Any) -> None:
        first, *others = node.generators
        self.visit(first.iter)
        results = [getattr(node, field, None) for field in ("key", "value", "elt")]
        local = named(Scope(each.target for each in node.generators).events, "bind")
        self.take(Scope([*first.ifs, *others, *results]), local)

    visit_SetComp = visit_DictComp = visit_GeneratorExp = visit_ListComp

    # Definitions

    def visit_Lambda(self, node: ast.Lambda) -> None:
        """One that is not assigned is passed to something that calls it."""
        self.visit_all([*node.args.defaults, *node.args.kw_defaults])
        for name in sorted(free_names(node.args, [node.body])["uses"]):
            self.note("read", name)

    def visit_FunctionDef(self, node: ast.FunctionDef | ast.AsyncFunctionDef) -> None:
        now = Scope([*node.decorator_list, *node.args.defaults, *node.args.kw_defaults])
        self.take(now, set())
        hints = [each.annotation for each in parameters(node.args)]
        self.visit_all([*hints, node.returns])
        # The same text makes the same function, unless that holds a value.
        origin = None if now.events else hashlib.sha256(ast.dump(node).encode()).hexdigest()
        self.note("bind", node.name, origin=origin, **free_names(node.args, node.body))

    visit_AsyncFunctionDef = visit_FunctionDef

    def visit_ClassDef(self, node: ast.ClassDef) -> None:
        self.visit_all([*node.decorator_list, *node.bases, *node.keywords])
        events = Scope(node.body).events
        own: set[str] = set()
        for event in events:
            if event["do"] in ("bind", "maybe"):
                own.add(event["name"])
            elif event["name"] not in own:
                self.events.append(event)
        self.note(
            "bind",
            node.name,
            kind="class",
            uses=deferred(events, "uses"),
            changes=deferred(events, "changes"),
            like={base.id for base in node.bases if isinstance(base, ast.Name)},
        )

    # Calls

    def visit_Expr(self, node: ast.Expr) -> None:
        self.visit(node.value)
        if isinstance(node.value, ast.Call) and called(node.value) in CHANGING_STATEMENTS:
            self.change_receiver(node.value)

    def change_receiver(self, node: ast.Call) -> None:
        if isinstance(node.func, ast.Attribute):
            self.note("change", root(node.func))

    def visit_Call(self, node: ast.Call) -> None:
        shell = getattr(node.func, "value", None)
        if isinstance(shell, ast.Call) and called(shell) == "get_ipython":
            texts = [getattr(argument, "value", None) for argument in node.args]
            if texts and all(isinstance(text, str) for text in texts):
                self.magic(*([""] * (not called(node).endswith("_magic")) + texts)[:3])
                return
        self.generic_visit(node)
        if called(node) in CHANGING_CALLS or any(
            each.arg == "inplace" and getattr(each.value, "value", True) for each in node.keywords
        ):
            self.change_receiver(node)
        if called(node) in CHANGING_FUNCTIONS and node.args:
            self.note("change", root(node.args[0]))
        if called(node) == "exec":
            self.note("unknown", "")

    def magic(self, name: str, line: str = "", body: str = "") -> None:
        """Follow the magic `name`, or a shell command if that is empty."""
        if name == "capture":
            self.visit_all(parse(body) or ())
            self.note("bind", next((word for word in line.split() if word.isidentifier()), None))
        elif name in RUNNING_MAGICS:
            code = re.sub(r"^(?:\s*(?:-[nrplsTDbv]\s*\S+|--?[a-z-]+(?=\s|$)))*\s*", "", line)
            inner = Scope([*(parse(code) or ()), *(parse(body) or ())])
            self.take(inner, named(inner.events, "bind") if name == "timeit" else set())
        else:
            for expression, word in re.findall(r"(?<!\{)\{([^{}]+)\}|(?<!\$)\$(\w+)", line):
                for found in sorted(named(Scope(parse(expression or word) or ()).events, "read")):
                    self.note("read", found)
            for variable in re.findall(r"--(?:out|err|proc)[ =](\w+)", line if body else ""):
                self.note("bind", variable)
            if name in DEFINING_MAGICS:
                self.note("unknown", "")


def parameters(arguments: ast.arguments) -> list[ast.arg]:
    return [each for each in ast.iter_child_nodes(arguments) if isinstance(each, ast.arg)]


def free_names(arguments: ast.arguments, body: Iterable[ast.AST]) -> dict[str, set[str]]:
    """The global names that a call of a function uses, and those that it changes."""
    inner = Scope(body)
    events = inner.events
    bound = named(events, "bind", "maybe", "extend")
    local = ({each.arg for each in parameters(arguments)} | bound) - inner.declared
    return {
        "uses": (named(events, "read") | deferred(events, "uses")) - local,
        "changes": (bound | named(events, "change") | deferred(events, "changes")) - local,
    }


def facts(source: str) -> dict[str, Any]:
    try:
        events = Scope(parse(source) or ()).events
    except RecursionError:
        events = []
    kept, fresh = [], set()
    for event in events:
        # A second reading tells nothing, until something is bound.
        if event["do"] != "read":
            fresh = set()
        elif event["name"] in fresh:
            continue
        else:
            fresh.add(event["name"])
        kept.append({k: sorted(v) if isinstance(v, set) else v for k, v in event.items() if v})
    mentioned = named(events, "read") | deferred(events, "uses")
    return {"events": kept, "builtins": sorted(mentioned.intersection(vars(builtins)))}


def analyse(sources: list[str]) -> list[dict[str, Any]]:
    """The facts of each of `sources`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [facts(source) for source in sources]
