# SPDX-License-Identifier: GPL-3.0-or-later
"""The kernel's side of the data viewer: pandas, polars and NumPy.

ipynb-live-data-sheet.el describes the requests and the answers.  Only a view's expression is
evaluated.  The code for a view is written beside the calls that make it, and never run here.
"""

from __future__ import annotations

import ast
import datetime
import decimal
import numbers
import operator
import re
import sys
import warnings
from typing import Any

BARS = 8
COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
Json = dict  # With strings for keys.
views: dict[int, View] = {}


class Refusal(Exception):
    """What cannot be done, in words for the user."""


def is_a(value: Any, module: str, *names: str) -> bool:
    """Whether the value is of one of the module's classes.  Nothing is imported."""
    return isinstance(value, tuple(getattr(sys.modules.get(module), name, ()) for name in names))


def unicode(value: Any) -> str:
    """The value as text without lone surrogates."""
    return str(value).encode("utf-8", "backslashreplace").decode()


def tagged(value: Any, missing: bool = False) -> str:
    """The value's text, after the letter for its kind."""
    if missing:
        return "m" + ("NaN" if str(value) == "nan" else str(value))
    if is_a(value, "numpy", "ndarray"):
        value = value.tolist()
    number = isinstance(value, numbers.Number) and not isinstance(value, bool)
    return ("s" if isinstance(value, str) else "n" if number else "v") + unicode(value)


def parse(text: str, sample: Any) -> Any:
    """The value that the text stands for, in a column with values like the sample."""
    try:
        if isinstance(sample, bool) or is_a(sample, "numpy", "bool_"):
            return {"true": True, "false": False}[text.lower()]
        if is_a(sample, "pandas", "Timestamp", "Timedelta", "Period"):
            type(sample)(text)
            return text
        if is_a(sample, "numpy", "datetime64"):
            return type(sample)(text)
        if is_a(sample, "numpy", "timedelta64"):
            return type(sample)(
                int(text.split()[0]), sys.modules["numpy"].datetime_data(sample.dtype)
            )
        if isinstance(sample, decimal.Decimal):
            return decimal.Decimal(text)
        if isinstance(sample, numbers.Number):
            return int(text) if re.fullmatch(r"[-+]?\d+", text) else float(text)
        if isinstance(sample, datetime.datetime):
            value = datetime.datetime.fromisoformat(text)
            if value.tzinfo and sample.tzinfo:
                return value.astimezone(sample.tzinfo)
            return value.replace(tzinfo=sample.tzinfo)
        if isinstance(sample, (datetime.date, datetime.time)):
            return type(sample).fromisoformat(text)
        if isinstance(sample, datetime.timedelta):
            return datetime.timedelta(seconds=float(text))
        if isinstance(sample, bytes):
            return re.sub("^b'(.*)'$", r"\1", text).encode()
        if sample is None or isinstance(sample, str):
            return text
        raise Refusal(f"No text stands for a value of type {type(sample).__name__}")
    except (ValueError, LookupError, ArithmeticError):
        raise Refusal(f"{text!r} is not a value like {sample}") from None


def bars(values: Any) -> list[int]:
    """How many of the finite numbers in a NumPy array fall in each of equal ranges."""
    import numpy as np

    values = values.astype(float)
    values = values[np.isfinite(values)] / 2  # So that the widest range is finite.
    if not len(values):
        return []
    places = (values - values.min()) / (np.ptp(values) or 1) * BARS
    return np.bincount(places.astype(int).clip(0, BARS - 1), minlength=BARS).tolist()


class Table:
    """Columns by number, of which the first `fixed` are the index.

    `rows` is a slice or an array of positions.  `data` is one column, in the library's own type.
    """

    fixed = 1
    numbered = True  # The index only counts the rows.
    height = width = 0
    suffix = ""  # The code that makes the user's value a table.

    def __init__(self) -> None:
        self.imports: dict[str, str] = {}

    def module(self, name: str, alias: str = "") -> str:
        """The name by which a view's code calls a module."""
        self.imports[alias or name] = name
        return alias or name

    def literal(self, value: Any) -> str:
        """Code for a value that `parse` gave."""
        if isinstance(value, float) and value - value != 0:
            return f"float('{value}')"
        if isinstance(value, decimal.Decimal):
            return f"{self.module('decimal')}.{value!r}"
        if is_a(value, "numpy", "datetime64", "timedelta64"):
            return f"{self.module('numpy', 'np')}.{repr(value).partition('.')[2]}"
        if not isinstance(value, (str, bytes)):
            for name in re.findall(r"\b(datetime|zoneinfo)\.", repr(value)):
                self.module(name)
        return repr(value)

    def test(self, rule: Json) -> tuple[str, Any]:
        """The operator and the operand of a filter."""
        op, text = rule["op"], rule["text"]
        if op in ("missing", "present", "~") or rule["quoted"]:
            return op or "==", text
        sample = self.sample(self.data(rule["column"]))
        if sample is None:  # Nothing can pass.
            return "present", text
        return op or ("~" if isinstance(sample, str) else "=="), parse(text, sample)


class Pandas(Table):
    def __init__(self, value: Any) -> None:
        super().__init__()
        if not is_a(value, "pandas", "DataFrame"):
            self.suffix = (
                ".to_frame(index=False)" if is_a(value, "pandas", "Index") else ".to_frame()"
            )
            value = value.to_frame(index=False) if "index" in self.suffix else value.to_frame()
        self.frame, self.index = value, value.index
        self.fixed = self.index.nlevels
        self.numbered = is_a(self.index, "pandas", "RangeIndex") and self.index.name is None
        self.height, self.width = len(value), self.fixed + value.shape[1]

    def label(self, column: int) -> Any:
        if column < self.fixed:
            return self.index.names[column]
        return self.frame.columns[column - self.fixed :][:1].tolist()[0]

    def name(self, column: int) -> list[str]:
        label = self.label(column)
        if column < self.fixed:
            return ["" if label is None else unicode(label)]
        return [unicode(part) for part in (label if self.frame.columns.nlevels > 1 else [label])]

    def level(self, column: int) -> Any:
        return self.index.levels[column] if hasattr(self.index, "levels") else self.index

    def type(self, column: int) -> str:
        return str((self.level(column) if column < self.fixed else self.data(column)).dtype)

    def data(self, column: int) -> Any:
        if column >= self.fixed:
            return self.frame.iloc[:, column - self.fixed]
        return self.index.get_level_values(column).to_series()

    def cells(self, column: int, rows: Any) -> list[str]:
        import pandas as pd

        if column >= self.fixed:
            values = self.data(column).array[rows]
        elif hasattr(self.index, "levels"):
            # A level's values as a whole would be floats, were one of them missing.
            level = self.level(column)
            values = [level[c] if c >= 0 else float("nan") for c in self.index.codes[column][rows]]
        else:
            values = self.index[rows].array
        # Iteration would widen a float32.
        values = [values[i] for i in range(len(values))]
        return [tagged(v, pd.api.types.is_scalar(v) and bool(pd.isna(v))) for v in values]

    def sample(self, data: Any) -> Any:
        present = data.notna().to_numpy()
        return data.array[present.argmax()] if present.any() else None

    def select(self, filters: list[Json], sort: list[Json]) -> Any:
        import numpy as np

        rows = np.arange(self.height)
        for rule in filters:
            op, value = self.test(rule)
            data = self.data(rule["column"]).iloc[rows]
            keep = data.isna() if op == "missing" else data.notna()
            if op == "~":
                keep &= data.astype(str).str.contains(value, regex=False)
            elif op in COMPARISONS:
                keep &= COMPARISONS[op](data, value)
            rows = rows[keep.to_numpy(dtype=bool, na_value=False)]
        for key in reversed(sort):
            data = self.data(key["column"]).iloc[rows].reset_index(drop=True)
            rows = rows[data.sort_values(ascending=not key["down"], kind="stable").index]
        return rows

    def summary(self, column: int, rows: Any) -> Json:
        data = self.data(column).iloc[rows]
        present = data.dropna().infer_objects()
        result = {"missing": len(data) - len(present)}
        if len(present) and present.dtype.kind in "iufmM":
            timed = present.dtype.kind in "mM"
            result["bars"] = bars((present.astype("int64") if timed else present).to_numpy())
        elif len(present):
            try:
                counts = present.value_counts()
                counts = counts[counts > 0]
                result.update(distinct=len(counts), bars=counts.iloc[:BARS].tolist())
                present = counts.index if getattr(data.dtype, "ordered", 0) else counts.index.array
                if not getattr(data.dtype, "ordered", True):
                    present = present.astype(object)
                return dict(result, low=tagged(present.min()), high=tagged(present.max()))
            except (TypeError, ValueError):  # They cannot be hashed, or have no order.
                return result
        if len(present):
            result.update(low=tagged(present.min()), high=tagged(present.max()))
        return result

    def plain_label(self, column: int) -> str | None:
        """Code for the column's label, if that is a literal and names nothing else."""
        label = self.label(column)
        parts = label if type(label) is tuple and self.frame.columns.nlevels > 1 else [label]
        others = [*self.frame.columns, *self.index.names]
        unique = sum(type(other) is type(label) and other == label for other in others) == 1
        plain = all(type(part) in (str, int) for part in parts) and self.frame.columns.is_unique
        return repr(label) if plain and unique else None

    def reference(self, column: int) -> str:
        if column < self.fixed:
            return f"d.index.get_level_values({column})"
        label = self.plain_label(column)
        return f"d[{label}]" if label else f"d.iloc[:, {column - self.fixed}]"

    def code(self, base: str, filters: list[Json], sort: list[Json]) -> str:
        steps = []
        for rule in filters:
            op, value = self.test(rule)
            data, value = self.reference(rule["column"]), self.literal(value)
            test = {
                "missing": f"{data}.isna()",
                "present": f"{data}.notna()",
                "~": f"{data}.notna() & {data}.astype(str).str.contains({value}, regex=False)",
                "!=": f"{data}.notna() & ({data} != {value})",
            }.get(op, f"{data} {op} {value}")
            steps.append(f".loc[lambda d: {test}]")
        for key in reversed(sort):
            how = ("ascending=False, " if key["down"] else "") + "kind='stable'"
            label = self.plain_label(key["column"])
            data = self.reference(key["column"]) + ".to_series()" * (key["column"] < self.fixed)
            order = f"{data}.reset_index(drop=True).sort_values({how}).index"
            steps.append(f".sort_values({label}, {how})" if label else f".iloc[lambda d: {order}]")
        return chain(base, steps)


class Polars(Table):
    def __init__(self, value: Any) -> None:
        super().__init__()
        if is_a(value, "polars", "Series"):
            value, self.suffix = value.to_frame(), ".to_frame()"
        self.frame = value
        self.height, self.width = value.height, 1 + value.width

    def name(self, column: int) -> list[str]:
        return [self.frame.to_series(column - 1).name if column else ""]

    def type(self, column: int) -> str:
        if not column:
            return ""
        dtype = self.frame.to_series(column - 1).dtype
        return re.sub(r"time_unit=|, time_zone=None|time_zone=|'", "", str(dtype))

    def data(self, column: int) -> Any:
        if not column:
            raise Refusal("These are only the numbers of the rows")
        data = self.series(column)
        return data.fill_nan(None) if data.dtype.is_float() else data

    def series(self, column: int) -> Any:
        # Its methods would take some names for patterns.
        return self.frame.to_series(column - 1).alias("x")

    def texts(self, data: Any) -> list[str]:
        import polars as pl

        # Python's own types would add digits to a Float32, and drop nanoseconds.
        if data.dtype.is_float():
            texts = data.cast(pl.String).to_list()
            return ["mnull" if t is None else "mNaN" if t == "NaN" else "n" + t for t in texts]
        forms = {pl.Datetime: "%F %T%.f", pl.Time: "%T%.f", pl.Duration: "polars"}
        form = forms.get(data.dtype.base_type())
        if form:
            form += "%:z" if getattr(data.dtype, "time_zone", None) else ""
            return ["mnull" if t is None else "v" + t for t in data.dt.to_string(form).to_list()]
        return ["mnull" if value is None else tagged(value) for value in data.to_list()]

    def cells(self, column: int, rows: Any) -> list[str]:
        if column:
            return self.texts(self.series(column)[rows])
        return [tagged(i) for i in (range(self.height)[rows] if type(rows) is slice else rows)]

    def sample(self, data: Any) -> Any:
        return next(iter(data.drop_nulls().head(1).to_list()), None)

    def select(self, filters: list[Json], sort: list[Json]) -> Any:
        import polars as pl

        rows = pl.int_range(self.height, eager=True)
        for rule in filters:
            op, value = self.test(rule)
            data = self.data(rule["column"]).gather(rows)
            if op == "~":
                keep = pl.col("x").cast(pl.String).str.contains(value, literal=True)
            elif op in COMPARISONS:
                keep = COMPARISONS[op](pl.col("x"), value)
            else:
                keep = pl.col("x").is_null() if op == "missing" else pl.col("x").is_not_null()
            rows = pl.DataFrame({"x": data, "row": rows}).filter(keep)["row"]
        for key in reversed(sort):
            pairs = pl.DataFrame({"x": self.data(key["column"]).gather(rows), "row": rows})
            pairs = pairs.sort("x", descending=key["down"], nulls_last=True, maintain_order=True)
            rows = pairs["row"]
        return rows

    def summary(self, column: int, rows: Any) -> Json:
        import polars as pl

        data = self.data(column)[rows]
        present = data.drop_nulls()
        result = {"missing": len(data) - len(present)}
        if not len(present) or data.dtype.is_nested() or data.dtype == pl.Object:
            return result
        ends = present.to_frame().select(low=pl.col("x").min(), high=pl.col("x").max())
        result.update(low=self.texts(ends["low"])[0], high=self.texts(ends["high"])[0])
        if not (data.dtype.is_numeric() or data.dtype.is_temporal()):
            counts = present.value_counts(sort=True)["count"]
            return dict(result, distinct=len(counts), bars=counts.head(BARS).to_list())
        values = (present.to_physical() if data.dtype.is_temporal() else present).cast(pl.Float64)
        values = values.filter(values.is_finite()) / 2
        if len(values):
            places = (values - values.min()) / (values.max() - values.min() or 1) * BARS
            counts = dict(places.cast(pl.Int8).clip(0, BARS - 1).value_counts().rows())
            result["bars"] = [counts.get(place, 0) for place in range(BARS)]
        return result

    def reference(self, column: int) -> str:
        data, pl = self.frame.to_series(column - 1), self.module("polars", "pl")
        pattern = re.fullmatch(r"\*|\^.*\$", data.name, re.DOTALL)
        code = f"{pl}.nth({column - 1})" if pattern else f"{pl}.col({data.name!r})"
        return code + (".fill_nan(None)" if data.dtype.is_float() else "")

    def code(self, base: str, filters: list[Json], sort: list[Json]) -> str:
        steps = []
        for rule in filters:
            op, value = self.test(rule)
            data, value = self.reference(rule["column"]), self.literal(value)
            test = {
                "missing": f"{data}.is_null()",
                "present": f"{data}.is_not_null()",
                "~": f"{data}.cast(pl.String).str.contains({value}, literal=True)",
            }.get(op, f"{data} {op} {value}")
            steps.append(f".filter({test})")
        for key in reversed(sort):
            how = "descending=True, " * key["down"] + "nulls_last=True, maintain_order=True"
            steps.append(f".sort({self.reference(key['column'])}, {how})")
        return chain(base, steps)


class Array(Table):
    """The last axis, or the fields of a record, are the columns; the other axes, the index."""

    def __init__(self, value: Any) -> None:
        import numpy as np

        super().__init__()
        self.masked = np.ma.isMaskedArray(value)
        if isinstance(value, np.matrix):
            value, self.suffix = value.A, ".A"
        self.array = value = value if value.ndim else value.reshape(1)
        self.fields = value.dtype.names
        self.flat = bool(self.fields) or value.ndim == 1
        self.axes = value.shape if self.flat else value.shape[:-1]
        self.fixed, self.height = len(self.axes), int(np.prod(self.axes))
        self.numbered = self.fixed == 1
        self.width = self.fixed + (len(self.fields or "1") if self.flat else value.shape[-1])

    def name(self, column: int) -> list[str]:
        if column < self.fixed:
            return ["" if self.numbered else f"axis {column}"]
        return [unicode(self.fields[column - self.fixed] if self.fields else column - self.fixed)]

    def part(self, column: int) -> Any:
        if column < self.fixed:
            raise Refusal("These are only the numbers of the rows")
        if self.fields:
            return self.array[self.fields[column - self.fixed]]
        return self.array if self.flat else self.array[..., column - self.fixed]

    def type(self, column: int) -> str:
        return "" if column < self.fixed else str(self.part(column).dtype)

    def data(self, column: int) -> Any:
        return self.part(column).reshape(self.height)

    def missing(self, data: Any) -> Any:
        import numpy as np

        raw = np.asarray(data)
        if raw.dtype.kind == "O":
            absent = np.array([v is None or isinstance(v, float) and v != v for v in raw], bool)
        else:
            absent = raw != raw
        return absent | np.ma.getmaskarray(data)

    def cells(self, column: int, rows: Any) -> list[str]:
        import numpy as np

        rows = np.arange(*rows.indices(self.height)) if type(rows) is slice else rows
        if not len(rows):
            return []
        places = np.unravel_index(rows, self.axes)
        data = places[column] if column < self.fixed else self.part(column)[places]
        if data.ndim > 1 or data.dtype.names:
            return [tagged(value) for value in data]
        return list(map(tagged, data, self.missing(data)))

    def sample(self, data: Any) -> Any:
        return next(iter(data[~self.missing(data)][:1]), None)

    def select(self, filters: list[Json], sort: list[Json]) -> Any:
        import numpy as np

        rows = np.arange(self.height)
        for rule in filters:
            op, value = self.test(rule)
            data = self.data(rule["column"])
            rows = rows[self.missing(data[rows]) == (op == "missing")]
            if op == "~":
                rows = rows[np.char.find(np.asarray(data[rows]).astype(str), value) >= 0]
            elif op in COMPARISONS:
                rows = rows[COMPARISONS[op](np.asarray(data[rows]), value)]
        for key in reversed(sort):
            data = self.data(key["column"])[rows]
            absent = self.missing(data)
            data, present = np.asarray(data)[~absent], rows[~absent]
            if key["down"]:
                present = present[::-1][data[::-1].argsort(kind="stable")][::-1]
            else:
                present = present[data.argsort(kind="stable")]
            rows = np.concatenate([present, rows[absent]])
        return rows

    def summary(self, column: int, rows: Any) -> Json:
        import numpy as np

        data = self.data(column)[rows]
        present = np.asarray(data)[~self.missing(data)]
        result = {"missing": len(data) - len(present)}
        if len(present) and present.dtype.kind in "iufmM":
            result.update(bars=bars(present), low=tagged(present.min()), high=tagged(present.max()))
        elif len(present):
            try:
                values, counts = np.unique(present, return_counts=True)
            except (TypeError, ValueError):
                return result
            result.update(distinct=len(values), bars=np.sort(counts)[::-1][:BARS].tolist())
            result.update(low=tagged(values[0]), high=tagged(values[-1]))
        return result

    def references(self, column: int) -> tuple[str, str]:
        """Code for a column of `d`, and for where it is missing."""
        place = column - self.fixed
        data = (
            f"d[{self.fields[place]!r}]" if self.fields else "d" if self.flat else f"d[:, {place}]"
        )
        absent = f"({data} != {data})"
        if self.part(column).dtype.kind == "O":
            absent = f"({absent} | {self.module('numpy', 'np')}.equal({data}, None))"
        if self.masked:
            return f"{data}.data", f"{self.module('numpy', 'np')}.ma.filled({absent}, True)"
        return data, absent

    def code(self, base: str, filters: list[Json], sort: list[Json]) -> str:
        steps = []
        for rule in filters:
            op, value = self.test(rule)
            (data, absent), value = self.references(rule["column"]), self.literal(value)
            if op == "missing":
                steps.append(absent)
            elif op == "present" or self.missing(self.data(rule["column"])).any():
                steps.append("~" + absent)
            if op == "~":
                find = self.module("numpy", "np") + ".char.find"
                steps.append(f"{find}({data}.astype(str), {value}) >= 0")
            elif op in COMPARISONS:
                steps.append(f"{data} {op} {value}")
        for key in reversed(sort):
            (data, absent), np = self.references(key["column"]), self.module("numpy", "np")
            if self.missing(self.data(key["column"])).any():
                ranks = f"{np}.unique({data}[~{absent}]).searchsorted({data}[~{absent}])"
                order = f"({'-' * key['down']}{ranks}).argsort(kind='stable')"
                steps.append(f"{np}.r_[(~{absent}).nonzero()[0][{order}], {absent}.nonzero()[0]]")
            elif key["down"]:
                steps.append(f"len(d) - 1 - {data}[::-1].argsort(kind='stable')[::-1]")
            else:
                steps.append(f"{data}.argsort(kind='stable')")
        if not steps:
            return base
        if self.fixed > 1:
            base += ".ravel()" if self.flat else f".reshape(-1, {self.array.shape[-1]})"
        body = "".join(f"    d = d[{step}]\n" for step in steps)
        return f"def _view(d):\n{body}    return d\n\n\n_view({base})"


def chain(base: str, steps: list[str]) -> str:
    """Code that calls the steps on the base, on one line if they fit."""
    if len(base + "".join(steps)) <= 88 or not steps:
        return base + "".join(steps)
    return "(\n    " + "\n    ".join([base, *steps]) + "\n)"


def table_of(value: Any) -> Table:
    if is_a(value, "pandas.io.formats.style", "Styler"):
        table = Pandas(value.data)
        table.suffix = ".data"
        return table
    if is_a(value, "pandas", "DataFrame", "Series", "Index"):
        return Pandas(value)
    if is_a(value, "polars", "DataFrame", "Series"):
        return Polars(value)
    if is_a(value, "numpy", "ndarray"):
        return Array(value)
    if is_a(value, "polars", "LazyFrame"):
        raise Refusal("A LazyFrame has no rows yet; view its .head().collect() or .collect()")
    raise Refusal(f"This is of type {type(value).__name__}, not a frame, a series or an array")


def shell() -> Any:
    return sys.modules["IPython"].get_ipython()


def is_name(expression: str) -> bool:
    return all(part.isidentifier() for part in expression.split("."))


def evaluate(expression: str) -> Any:
    # In a copy, which takes whatever the expression assigns.
    return eval(compile(expression, "<view>", "eval"), dict(shell().user_ns))


def result_of(source: str, count: int | None) -> tuple[str, Any]:
    """The expression that ends a cell's source, and the value that its run showed."""
    code = shell().transform_cell(source)
    last = ast.parse(code).body[-1:]
    if not last or not isinstance(last[0], ast.Expr):
        raise Refusal("This cell does not end in an expression")
    node = last[0].value
    shown = isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("display", "print")
    shown = shown and len(node.args) == 1
    expression = ast.get_source_segment(code, node.args[0] if shown else node)
    expression = f"({expression})" if "\n" in expression else expression
    history = shell().history_manager
    inputs = history.input_hist_raw
    ran = count is not None and count < len(inputs) and inputs[count].strip() == source.strip()
    if ran and count in history.output_hist:
        value = history.output_hist[count]
        if expression.isidentifier() and shell().user_ns.get(expression) is not value:
            expression = f"Out[{count}]"
        return expression, value
    if is_name(expression) or (ran and shown):
        return expression, evaluate(expression)
    raise Refusal("The kernel has no result of this cell as it stands; run the cell first")


class View:
    """A value, and what was last worked out from it."""

    def __init__(self, expression: str, value: Any) -> None:
        self.expression, self.value = expression, value
        self.runs = self.rules = self.rows = None

    def update(self, request: Json) -> None:
        if self.runs != request["runs"]:
            if self.runs is not None and is_name(self.expression):
                self.value = self.table = self.rows = None
                self.value = evaluate(self.expression)
            self.table = table_of(self.value)
            self.runs, self.rules = request["runs"], None
        rules = self.filters, self.sort = self.bind(request["filters"]), self.bind(request["sort"])
        if rules != self.rules:
            self.rows = self.table.select(*rules) if any(rules) else None
            self.rules, self.summaries = rules, {}
        self.height = self.table.height if self.rows is None else len(self.rows)

    def bind(self, rules: list[Json]) -> list[Json]:
        """The rules whose columns still exist, each with its column's present number."""
        table, bound = self.table, []
        for rule in rules:
            for columns in ([rule["column"]], range(table.width)):
                found = [c for c in columns if c < table.width and table.name(c) == rule["name"]]
                if found:
                    bound.append(dict(rule, column=found[0]))
                    break
        return bound

    def summary(self, column: int) -> Json:
        if column not in self.summaries:
            rows = slice(None) if self.rows is None else self.rows
            try:
                self.summaries[column] = self.table.summary(column, rows)
            except Exception:  # Values of any class may be here, and the page is still wanted.
                self.summaries[column] = {}
        return self.summaries[column]

    def page(self, request: Json) -> Json:
        table = self.table
        top = max(0, min(request["top"], self.height - request["rows"]))
        first = max(table.fixed, min(request["first"], table.width - 1))
        rows = slice(top, top + request["rows"])
        rows = rows if self.rows is None else self.rows[rows]
        columns = []
        for c in [*range(table.fixed), *range(first, table.width)[: request["columns"]]]:
            cells = [cell[: request["cut"]] for cell in table.cells(c, rows)]
            columns.append(dict(column=c, name=table.name(c), type=table.type(c), cells=cells))
            if request["summary"] and (c >= table.fixed or not table.numbered):
                columns[-1]["summary"] = self.summary(c)
        return dict(
            expression=self.expression,
            follows=is_name(self.expression),
            origin=0,
            total=table.height,
            height=self.height,
            width=table.width,
            fixed=table.fixed,
            numbered=table.numbered,
            top=top,
            filters=self.filters,
            sort=self.sort,
            columns=columns,
        )

    def names(self, request: Json) -> Json:
        return {"names": [" / ".join(self.table.name(c)) for c in range(self.table.width)]}

    def code(self, request: Json) -> Json:
        table, base = self.table, self.expression
        tight = (ast.Name, ast.Attribute, ast.Call, ast.Subscript)
        node = ast.parse(base, mode="eval").body
        if (table.suffix or any(self.rules)) and not (isinstance(node, tight) and "#" not in base):
            base = f"({base}\n)" if "#" in base else f"({base})"
        table.imports.clear()
        code = table.code(base + table.suffix, self.filters, self.sort)
        imports = "".join(
            f"import {name}\n" if alias == name else f"import {name} as {alias}\n"
            for alias, name in sorted(table.imports.items())
            if getattr(shell().user_ns.get(alias), "__name__", None) != name
            or not isinstance(shell().user_ns[alias], type(sys))
        )
        return {"code": f"{imports}\n{code}" if imports else code}


def answer(verb: str, request: Json) -> Json:
    """Do what the verb says for the view that the request describes."""
    key, expression = request["id"], request["expression"]
    if verb == "close" or request["fresh"]:
        views.pop(key, None)
    if verb == "close":
        return {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if key in views:
                pass
            elif expression is None:
                views[key] = View(*result_of(request["source"], request["count"]))
            elif request["fresh"] or is_name(expression):
                views[key] = View(expression, evaluate(expression))
            else:
                raise Refusal("The kernel no longer has this value")
            views[key].update(request)
            return getattr(views[key], verb)(request)
    except Refusal as refusal:
        return {"error": unicode(refusal)}
    except BaseException as error:  # Also an interrupt, and a panic in polars.
        return {"error": unicode(f"{type(error).__name__}: {error}")[:500]}
