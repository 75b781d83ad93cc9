"""What Jupyter's own libraries say, for the Lisp tests to compare with.

Usage: oracle.py VERB ARGUMENT...  Each verb is a function below.
"""

import json
import math
import sys

import nbformat


def load(path):
    with open(path, encoding="utf-8") as file:
        return json.load(file)


def validate(path):
    """Fail unless the notebook is valid as it stands, with nothing repaired."""
    notebook = load(path)
    for error in nbformat.validator.iter_validate(notebook):
        raise error
    ids = [cell["id"] for cell in notebook["cells"] if "id" in cell]
    assert len(ids) == len(set(ids)), "duplicate ids"
    nbformat.validate(nbformat.read(path, nbformat.NO_CONVERT))


def rewrite(path):
    """Print the notebook as nbformat would write it."""
    print(nbformat.writes(nbformat.read(path, nbformat.NO_CONVERT)))


def same_as_upgrade(old, new):
    """Fail unless `new` holds what nbformat's converter makes of `old`, ids apart."""
    wanted, got = (nbformat.reads(nbformat.writes(nbformat.read(p, 4)), 4) for p in (old, new))
    for cell in wanted.cells + got.cells:
        del cell["id"]
    assert got == wanted, f"{got}\n{wanted}"


def results(notebook):
    """Each code cell's count and outputs, with adjacent streams merged."""
    for cell in notebook.cells:
        outputs = []
        for output in cell.get("outputs", []):
            if (
                outputs
                and output.output_type == "stream"
                and outputs[-1].get("name") == output.name
            ):
                outputs[-1].text += output.text
            else:
                outputs.append(output)
        yield cell.get("execution_count"), outputs


def same_as_nbclient(path):
    """Fail unless running the notebook through nbclient gives the results that it holds."""
    import nbclient

    ours, theirs = nbformat.read(path, 4), nbformat.read(path, 4)
    nbclient.NotebookClient(theirs, timeout=120).execute()
    for got, wanted in zip(results(ours), results(theirs), strict=True):
        assert got == wanted, f"\n{got}\n{wanted}"


# Jupytext leaves .qmd to the Quarto program, and R Markdown has the same fences.
FORMS = {"py": "py:percent", "jl": "jl:percent", "R": "R:spin", "qmd": "Rmd"}


def jupytext_cells(*paths):
    """Print for each file the type, source and tags of the cells that jupytext reads."""
    import jupytext

    def cells(path):
        with open(path, encoding="utf-8") as file:
            notebook = jupytext.reads(file.read(), FORMS[path.rpartition(".")[2]])
        return [[c.cell_type, c.source, *c.metadata.get("tags", [])] for c in notebook.cells]

    print(json.dumps([cells(path) for path in paths]))


def jupytext_write(*paths):
    """Have jupytext write each NAME.EXTENSION from the notebook NAME.ipynb."""
    import jupytext

    for path in paths:
        name, _, extension = path.rpartition(".")
        with open(path, "w", encoding="utf-8") as file:
            file.write(jupytext.writes(nbformat.read(f"{name}.ipynb", 4), FORMS[extension]))


def jupytext_notebooks(*paths):
    """Print for each file the type, source and metadata of the cells that jupytext reads."""
    import jupytext

    def read(path):
        layout = ("lines_to_next_cell", "lines_to_end_of_cell_marker", "region_name")
        return [
            [c.cell_type, c.source, {k: v for k, v in c.metadata.items() if k not in layout}]
            for c in jupytext.read(path).cells
        ]

    print(json.dumps([read(path) for path in paths]))


def jupytext_convert(notebook, *targets):
    """Have jupytext write the notebook as each FILE=FORMAT."""
    import jupytext

    for target in targets:
        path, _, form = target.partition("=")
        jupytext.write(jupytext.read(notebook), path, fmt=form)


def jupytext_pairs(path, *formats):
    """Print for each value of formats the paths that jupytext pairs with the notebook."""
    from jupytext.paired_paths import paired_paths

    def others(value):
        pairs = paired_paths(path, value.split(",")[0], value)
        return [name for name, _ in pairs if name != path]

    print(json.dumps([others(value) for value in formats]))


def jupytext_pair(*targets):
    """Pair each NOTEBOOK=FORMAT, and write its text."""
    import jupytext

    for target in targets:
        path, _, form = target.partition("=")
        text = path.removesuffix("ipynb") + form.partition(":")[0]
        with open(path, encoding="utf-8-sig") as file:
            notebook = nbformat.read(file, 4)
        notebook.metadata.setdefault("jupytext", {})["formats"] = f"ipynb,{form}"
        nbformat.write(notebook, path)
        jupytext.write(notebook, text, fmt=form)


def yaml_round(path):
    """Print whether PATH.yaml says what the JSON in PATH does, and PyYAML's texts for that."""
    import yaml

    value = load(path)
    styles = [{}, {"default_flow_style": True}, {"width": 20}]
    with open(f"{path}.yaml", encoding="utf-8") as file:
        same = yaml.safe_load(file) == value
    print(json.dumps([same, *(yaml.safe_dump(value, **style) for style in styles)]))


def encodings_sample(*names):
    """Print each name of an encoding with a text, and the bytes of that in it."""

    def sample(name):
        text = "".join(c for c in "aéжλאก中あ한ł" if c.encode(name, "ignore"))
        return [name, text, list(text.encode(name))]

    print(json.dumps([sample(name) for name in names]))


def verdicts(*paths):
    """Print for each file whether it obeys nbformat's schema, in a list."""

    def obeys(path):
        try:
            with open(path, encoding="utf-8-sig") as file:
                return not list(nbformat.validator.iter_validate(json.load(file)))
        except Exception:  # The validator itself trips over some shapes.
            return False

    print(json.dumps([obeys(path) for path in paths]))


def mutants(path, folder):
    """Write each notebook that comes of removing, adding or retyping one value."""
    notebook = load(path)
    texts = []

    def visit(container):
        is_object = isinstance(container, dict)
        for key in list(container) if is_object else range(min(len(container), 9)):
            old = container[key]
            for new in (None, -1, "a,b", [], {}, True):
                container[key] = new
                texts.append(json.dumps(notebook))
            if is_object:
                del container[key]
                texts.append(json.dumps(notebook))
            container[key] = old
            if isinstance(old, dict | list):
                visit(old)
        if is_object:
            container["extra"] = 1
            texts.append(json.dumps(notebook))
            del container["extra"]

    visit(notebook)
    for number, text in enumerate(texts):
        with open(f"{folder}/{number}.json", "w", encoding="utf-8") as file:
            file.write(text)


def pixels(path, color):
    """Print how many pixels of the picture are near the colour."""
    from PIL import Image, ImageColor

    wanted = ImageColor.getrgb(color)
    counts = Image.open(path).convert("RGB").getcolors(1 << 24)
    print(sum(n for n, rgb in counts if math.dist(rgb, wanted) < 20))


def overheard(path):
    """Print whether the kernel lets in a subscriber that knows only its port."""
    import zmq
    from zmq.utils.monitor import recv_monitor_message

    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
        with socket.get_monitor_socket(events) as monitor:
            socket.linger, monitor.rcvtimeo = 0, 60000
            socket.connect(f"tcp://127.0.0.1:{load(path)['iopub_port']}")
            event = recv_monitor_message(monitor)["event"]
            socket.disable_monitor()
    print(json.dumps(event == zmq.EVENT_HANDSHAKE_SUCCEEDED))


def validate_all(*paths):
    """Fail unless each notebook is valid."""
    for path in paths:
        validate(path)


def nbdime_differences(*names):
    """Print those of the merges NAME.merged that nbdime does cleanly, but otherwise."""
    from nbdime.merging.notebooks import merge_notebooks

    compared, different = 0, []
    for name in names:
        *versions, ours = (
            nbformat.read(f"{name}.{part}", 4) for part in ("base", "ours", "theirs", "merged")
        )
        try:
            theirs, decisions = merge_notebooks(*versions)
        except TypeError:  # It trips over similar cells that both sides have added.
            continue
        if not any(decision.conflict for decision in decisions):
            compared += 1
            if theirs != ours:
                different.append(name)
    print(json.dumps([compared, different]))


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
