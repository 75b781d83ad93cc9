"""A package index on loopback, for the tests that set up environments.

It has this Python's pip, and an ipykernel that lends this Python's packages, so
that real installers run without the network.  It prints its address, and serves.
"""

import hashlib
import http.server
import importlib.metadata
import io
import sysconfig
import zipfile
from pathlib import Path

PACKAGES = Path(sysconfig.get_path("purelib"))


def wheel(name: str, files: dict[str, bytes]) -> tuple[str, bytes]:
    """Return the file name and the bytes of a wheel of FILES."""
    version = importlib.metadata.version(name)
    info = f"{name}-{version}.dist-info"
    files = files | {
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n".encode(),
        f"{info}/WHEEL": b"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    }
    if name == "pip":
        files[f"{info}/entry_points.txt"] = (PACKAGES / info / "entry_points.txt").read_bytes()
    files[f"{info}/RECORD"] = "".join(f"{path},,\n" for path in [*files, f"{info}/RECORD"]).encode()
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for path, content in files.items():
            archive.writestr(path, content)
    return f"{name}-{version}-py3-none-any.whl", data.getvalue()


def pages() -> dict[str, bytes]:
    """Return what the index has at each path."""
    pip = {
        str(path.relative_to(PACKAGES)): path.read_bytes()
        for path in (PACKAGES / "pip").rglob("*")
        if path.is_file() and path.suffix != ".pyc"
    }
    ipykernel = {
        "lent.pth": f"{PACKAGES}\n".encode(),
        "ipykernel_launcher.py": (PACKAGES / "ipykernel_launcher.py").read_bytes(),
    }
    result = {}
    for name, files in [("pip", pip), ("ipykernel", ipykernel)]:
        file, data = wheel(name, files)
        link = f"../../{file}#sha256={hashlib.sha256(data).hexdigest()}"
        result[f"/{file}"] = data
        result[f"/simple/{name}/"] = f'<!DOCTYPE html><a href="{link}">{file}</a>'.encode()
    return result


class Handler(http.server.BaseHTTPRequestHandler):
    """Serves the pages."""

    PAGES = pages()

    def do_HEAD(self) -> None:
        self.send_response(200 if self.path in self.PAGES else 404)
        self.send_header("Content-Type", "text/html" if self.path[-1] == "/" else "application/zip")
        self.send_header("Content-Length", str(len(self.PAGES.get(self.path, b""))))
        self.end_headers()

    def do_GET(self) -> None:
        self.do_HEAD()
        self.wfile.write(self.PAGES.get(self.path, b""))


if __name__ == "__main__":
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        print(f"http://127.0.0.1:{server.server_port}/simple", flush=True)
        server.serve_forever()
