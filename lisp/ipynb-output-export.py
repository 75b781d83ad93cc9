# SPDX-License-Identifier: GPL-3.0-or-later
"""Make a page of a notebook, with nbconvert.

This runs in a folder of its own, which has job.json and notebook.json. It leaves
report.json there, and the page that the report names. No configuration is read, so
nothing can have nbconvert run a cell.
"""

from __future__ import annotations

import base64
import copy
import importlib.util
import json
import mimetypes
import os
import re
import secrets
import shutil
import sys
import tempfile
import traceback
import warnings
from pathlib import Path
from typing import Any
from urllib.parse import unquote

NO_NBCONVERT = 3
ELSEWHERE = re.compile(r"[a-zA-Z][-+.a-zA-Z0-9]*:|//")
FORMULA = re.compile(r"\$[^$]+\$|\\[(\[]|\\begin\{")
CODE_OR_IMAGE = re.compile(
    r"(`+|~~~+).*?\1|(?P<tag><(?:img|table)\b)"
    r"|(?P<start>!\[[^\]]*\]\(\s*)(?P<source><[^>]*>|(?:[^()\s]|\([^()\s]*\))+)",
    re.DOTALL,
)
STILL_TYPES = {
    "text/html",
    "text/markdown",
    "text/latex",
    "text/plain",
    "image/svg+xml",
    "image/png",
    "image/jpeg",
}
PRINT_STYLE = """
* { print-color-adjust: exact }
body.jp-Notebook { margin: 0; padding: 0 }
body, main, div { overflow: visible !important; max-height: none !important }
pre { white-space: pre-wrap !important; overflow-wrap: anywhere !important }
img, tr { break-inside: avoid }
h1, h2, h3, h4 { break-after: avoid }
.jp-RenderedHTMLCommon table { table-layout: auto }
.anchor-link, .jp-Collapser, mjx-assistive-mml { display: none !important }
"""


class Unfit(Exception):
    """LaTeX cannot make this page, for a reason that needs no traceback."""


def parse(html: str) -> Any:
    from bs4 import BeautifulSoup

    return BeautifulSoup(html, "html.parser")


def bundles(notebook: Any) -> list[Any]:
    """Return the outputs of `notebook` that have MIME bundles."""
    return [out for cell in notebook["cells"] for out in cell.get("outputs", []) if "data" in out]


def needs_script(html: str) -> bool:
    """Whether `html` shows nothing unless a script runs or a frame loads."""
    if not re.search(r"<(script|iframe)", html, re.IGNORECASE):
        return False
    soup = parse(html)
    if soup.find("iframe"):
        return True
    for element in soup(["script", "style"]):
        element.extract()
    return not (soup.get_text().strip() or soup.find(["img", "svg"]))


class Export:
    def __init__(self, job: dict[str, Any]) -> None:
        import nbformat

        self.job = job
        self.notes: list[str] = []
        self.math = False
        raw = json.loads(Path("notebook.json").read_bytes().decode("utf-8-sig", "replace"))
        # nbconvert refuses these faults, which many tools leave and no page shows.
        raw["nbformat_minor"] = max(5, raw.get("nbformat_minor", 0))
        for number, cell in enumerate(raw["cells"]):
            cell["id"] = f"cell-{number + 1}"
            if cell.get("cell_type") == "code":
                cell.setdefault("outputs", [])
                cell.setdefault("execution_count", None)
        for part in (raw, *raw["cells"], *bundles(raw)):
            part.setdefault("metadata", {})
        self.notebook = nbformat.reads(json.dumps(raw), as_version=4)
        metadata = self.notebook.metadata
        if "language_info" not in metadata and job["language"]:
            metadata.language_info = nbformat.from_dict({"name": job["language"]})

    def convert(self, kind: Any, notebook: Any, **settings: Any) -> Any:
        """Return what the exporter `kind`, with `settings`, makes of `notebook`."""
        from traitlets.config import Config

        config = Config()
        config.TagRemovePreprocessor.enabled = True
        config.TagRemovePreprocessor.remove_cell_tags = {"remove-cell", "remove_cell"}
        config.TagRemovePreprocessor.remove_input_tags = {"remove-input", "remove_input"}
        config.TagRemovePreprocessor.remove_all_outputs_tags = {"remove-output", "remove_output"}
        for part in ("input", "input_prompt", "output_prompt"):
            settings["exclude_" + part] = self.job["bare"]
        resources = {"metadata": {"name": self.job["name"], "path": ""}}
        return kind(config=config, **settings).from_notebook_node(notebook, resources)[0]

    def with_charts(self, paper: bool) -> Any:
        """Return the notebook with pictures of the charts that the page could not draw."""
        notebook = copy.deepcopy(self.notebook)
        for cell, number, picture, width in self.job["charts"]:
            output = [out for out in notebook.cells[cell].outputs if out.get("data")][number]
            if paper or "text/html" not in output.data:
                output.data = {"image/png": picture}
                output.metadata = {"image/png": {"width": width}}
        lost = 0
        for output in bundles(notebook):
            data = output.data
            chart = any(re.search(r"vnd\.(plotly|vega)", kind) for kind in data)
            if paper:
                if needs_script(data.get("text/html", "")):
                    chart = chart or "text/plain" in data or "<div" in data["text/html"]
                    del data["text/html"]
                for kind in set(data) - STILL_TYPES:
                    del data[kind]
            if chart and not set(data) & STILL_TYPES - {"text/plain"}:
                data["text/plain"] = "[An interactive output is left out]"
                lost += 1
        if lost:
            what = "1 interactive output is" if lost == 1 else f"{lost} interactive outputs are"
            self.notes.append(f"{what} left out, for want of trust, a library or the browser")
        return notebook

    def local_image(self, source: str) -> str | None:
        """Return as a data URL the image at `source`, if that is one in the project."""
        for name in (source, unquote(source), unquote(re.sub(r"[?#].*", "", source))):
            try:
                file = (Path(self.job["folder"]) / name).resolve()
                kind = mimetypes.guess_type(file.name)[0] or ""
                if not (kind.startswith("image/") and file.is_file()):
                    continue
                if Path(self.job["root"]).resolve() not in file.parents:
                    self.notes.append(f"the image {name} is outside the project, and is left out")
                    return None
                return f"data:{kind};base64,{base64.b64encode(file.read_bytes()).decode()}"
            except (OSError, ValueError):
                continue
        self.notes.append(f"there is no image {unquote(source)}")
        return None

    def attached_image(self, cell: Any, name: str) -> str | None:
        """Return as a data URL the attachment `name` of `cell`."""
        attachments = cell.get("attachments", {})
        for kind, data in (attachments.get(name) or attachments.get(unquote(name), {})).items():
            if data.lstrip().startswith("<"):
                data = base64.b64encode(data.encode()).decode()
            return f"data:{kind};base64,{data}"
        self.notes.append(f"there is no attachment {unquote(name)}")
        return None

    def html(self, paper: bool) -> bytes:
        """Return a web page that needs no other file; for `paper`, one without scripts."""
        from nbconvert import HTMLExporter

        notebook = self.with_charts(paper)
        # nbconvert embeds no attachment of an <img>, and stops at one that is missing.
        mark = "attachment" + secrets.token_hex(8)
        for number, cell in enumerate(notebook.cells):
            if cell.cell_type == "markdown":
                cell.source = re.sub(r"attachment:(?=\S)", f"{mark}x{number}x", cell.source)
        soup = parse(self.convert(HTMLExporter, notebook))
        for image in soup("img", src=True):
            source = image["src"].strip()
            attached = re.match(mark + r"x(\d+)x(.*)", source)
            if attached:
                cell = notebook.cells[int(attached[1])]
                image["src"] = self.attached_image(cell, attached[2]) or source
            elif source and not ELSEWHERE.match(source):
                image["src"] = self.local_image(source) or source
            elif paper and not source.startswith("data:"):
                self.notes.append(f"the image {source} is not fetched")
        if paper:
            self.fit_for_paper(soup)
        return re.sub(mark + r"x\d+x", "attachment:", str(soup)).encode("utf-8", "replace")

    def fit_for_paper(self, soup: Any) -> None:
        """Remove from `soup` what cannot work on paper. The browser's policy is the guard."""
        for element in soup.select("script, base, link, meta[http-equiv]"):
            element.extract()
        for element in soup.select(".jp-Mermaid, .mermaid"):
            del element["class"]
        for element in soup("details"):
            element["open"] = ""
        for link in soup("a", href=True):
            if not re.match(r"#|https?:|mailto:", link["href"]):
                del link["href"]
        style = soup.new_tag("style")
        style.string = PRINT_STYLE
        soup.head.append(style)
        self.math = any(
            FORMULA.search(text) and not text.find_parent(["pre", "code", "style"])
            for text in soup.body(string=True)
        )

    def attach_images(self, cell: Any, prefix: str) -> None:
        """Make each image of `cell` an attachment whose name begins with `prefix`.

        nbconvert keeps one picture for each name, and every pasted one is image.png.
        """
        attachments: dict[str, dict[str, str]] = {}

        def attach(match: re.Match[str]) -> str:
            if match["tag"]:
                raise Unfit("it would drop an <img> or a <table> in Markdown")
            source = (match["source"] or "").strip("<>")
            if not source:
                return match[0]
            if source.startswith("attachment:"):
                url = self.attached_image(cell, source[len("attachment:") :])
            else:
                url = source if ELSEWHERE.match(source) else self.local_image(source)
            data = re.match(r"data:(image/(png|jpeg));base64,(.*)", url or "", re.DOTALL)
            if not data:
                raise Unfit(f"{source[:60]} is no PNG or JPEG in the project")
            name = f"{prefix}{len(attachments)}.{data[2]}"
            attachments[name] = {data[1]: data[3]}
            return f"{match['start']}attachment:{name}"

        cell.source = CODE_OR_IMAGE.sub(attach, cell.source)
        cell.attachments = attachments

    def latex(self) -> bytes:
        """Return a PDF that LaTeX has set."""
        from nbconvert import PDFExporter
        from nbconvert.exporters.pdf import LatexFailed

        notebook = self.with_charts(True)
        for number, cell in enumerate(notebook.cells):
            if cell.cell_type == "markdown":
                self.attach_images(cell, f"image{number}-")
            else:
                cell.pop("attachments", None)
        # TeX is a language: it may start no program, and name no file outside its folders.
        os.environ.update(openin_any="p", openout_any="p", shell_escape="f", max_print_line="999")
        # A character that the font lacks is an error, where it would be dropped.
        command = ["xelatex", "-halt-on-error", r"\tracinglostchars=3 \input {filename}"]
        try:
            return self.convert(PDFExporter, notebook, latex_command=command)
        except LatexFailed as failure:
            cause = re.search(r"^(?:!|xdvipdfmx:fatal:) *(.*?)\.?$", str(failure), re.MULTILINE)
            raise Unfit(cause[1] if cause else "xelatex failed") from failure

    def make(self) -> tuple[str, bytes]:
        """Return the name and the bytes of the page. print.html is for the browser."""
        if not self.job["pdf"]:
            return "page.html", self.html(False)
        missing = [name for name in ("xelatex", "pandoc") if not shutil.which(name)]
        if self.job["latex"] and not missing:
            try:
                return "page.pdf", self.latex()
            except Exception as failure:
                if not self.job["browser"]:
                    raise Unfit(f"LaTeX cannot set it: {summary(failure)}") from failure
                self.notes = [f"the browser printed it, as LaTeX cannot: {summary(failure)}"]
        elif not self.job["browser"]:
            raise Unfit(f"A PDF needs {' and '.join(missing)} for LaTeX, or else Chromium")
        return "print.html", self.html(True)


def summary(failure: Exception) -> str:
    """Return one line on `failure`."""
    line = (str(failure).strip().splitlines() or [""])[0][:300]
    if type(failure).__name__.endswith("ValidationError"):
        return f"nbconvert finds it invalid ({line}); ipynb-batch check says where"
    return line if isinstance(failure, Unfit) else f"{type(failure).__name__}: {line}"


def main() -> None:
    if not importlib.util.find_spec("nbconvert"):
        sys.exit(NO_NBCONVERT)
    warnings.simplefilter("ignore")
    tempfile.tempdir = os.environ["TMPDIR"] = os.getcwd()
    try:
        export = Export(json.loads(Path("job.json").read_bytes()))
        name, page = export.make()
        Path(name).write_bytes(page)
        report = {"page": name, "notes": list(dict.fromkeys(export.notes)), "math": export.math}
    except Exception as failure:  # noqa: BLE001
        traceback.print_exc()
        report = {"failure": summary(failure)}
    Path("report.json").write_text(json.dumps(report))


if __name__ == "__main__":
    main()
