"""What Jupyter's own libraries say, for the Lisp tests to compare with.

Usage: oracle.py VERB ARGUMENT...  Each verb is a function below.
"""

import json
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


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
