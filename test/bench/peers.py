"""The benchmark's notebooks, and the timings of the Python programs that it is set beside.

Usage: peers.py VERB ARGUMENT...  A verb that measures prints seconds, one figure a line.
"""

import base64
import io
import os
import random
import sys
import time

import nbformat
from nbformat import v4

CODE = '''def step_{0}(values, scale={0}):
    """Scale the values, and drop the small ones."""
    kept = [value * scale for value in values if value > 0.5]
    return sum(kept) / max(len(kept), 1)


print(step_{0}([0.25, 0.75, 1.5]))'''

PROSE = """## Step {0}

This step *scales* the values with `step_{0}`, and keeps those above **one half**.
The mean of what is left is printed below, so that it can be compared with the last.

- The input is a list of three numbers.
- The output is one number."""


def image(generator):
    """A PNG of about 250 kB in base64, of a size that a plot might have."""
    from PIL import Image

    picture = Image.new("RGB", (640, 400), "white")
    picture.paste(Image.frombytes("RGB", (310, 200), generator.randbytes(186_000)), (165, 100))
    data = io.BytesIO()
    picture.save(data, "PNG")
    return base64.b64encode(data.getvalue()).decode()


def notebook(size, images):
    generator = random.Random(1)
    pictures = [image(generator) for _ in range(min(images, 200))]
    cells = []
    for number in range(size):
        if number % 3 == 0:
            cell = v4.new_markdown_cell(PROSE.format(number))
        else:
            cell = v4.new_code_cell(CODE.format(number), execution_count=number)
            cell.outputs.append(v4.new_output("stream", text=f"{number * 1.125}\n"))
            if images:
                images -= 1
                data = {"image/png": pictures[images % len(pictures)], "text/plain": "<Figure>"}
                cell.outputs.append(v4.new_output("display_data", data))
        cell.id = f"c{number}"
        cells.append(cell)
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})


def generate(folder):
    """Write the notebooks that the folder lacks."""
    os.makedirs(folder, exist_ok=True)
    shapes = {
        "small": (200, 0),
        "many": (2000, 0),
        "big": (300, 200),
        "many10": (20000, 0),
        "big10": (3000, 2000),
    }
    for name, shape in shapes.items():
        if not os.path.exists(f"{folder}/{name}.ipynb"):
            nbformat.write(notebook(*shape), f"{folder}/part")
            os.rename(f"{folder}/part", f"{folder}/{name}.ipynb")


def sides():
    """Write many.ours and many.theirs: each edits, deletes and adds one cell in fifty."""
    for name, first in (("ours", 4), ("theirs", 29)):
        side = nbformat.read("many.ipynb", 4)
        for number in reversed(range(first, len(side.cells) - 10, 50)):
            side.cells.insert(number + 9, v4.new_code_cell(f"{name}({number})"))
            del side.cells[number + 6]
            side.cells[number].source += f"\n# {name}"
        nbformat.write(side, f"many.{name}")


def report(action, count):
    for _ in range(int(count)):
        start = time.perf_counter()
        action()
        print(time.perf_counter() - start)


def write(path, count):
    loaded = nbformat.read(path, 4)
    report(lambda: nbformat.write(loaded, "peer.json"), count)


def round_trip(connection_file, count):
    from jupyter_client import BlockingKernelClient

    client = BlockingKernelClient(connection_file=connection_file)
    client.load_connection_file()
    client.start_channels()
    client.wait_for_ready(60)
    report(lambda: client.execute_interactive("1 + 1", output_hook=lambda _: None), count)
    client.stop_channels()


def start():
    from jupyter_client.manager import start_new_kernel

    started = []
    report(lambda: started.extend(start_new_kernel(stderr=open(os.devnull, "w"))), 1)
    started[1].stop_channels()
    started[0].shutdown_kernel(now=True)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
