"""A web server on the loopback, with range requests and with faults on demand.

It has a process of its own, since GDAL may hold the interpreter while it waits.
"""

import base64
import json
import re
import subprocess
import sys
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path


class Handler(BaseHTTPRequestHandler):
    """The file `NAME.faults` lists the next answers for `NAME`: a status, `cut`,
    `busy`, `page` or `ok`. The file `login` has the `USER:PASSWORD` of all requests.
    """

    def do_HEAD(self):
        self.do_GET()

    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.path += body["page"]
        self.command = "GET"
        self.do_GET()

    def do_GET(self):
        path = Path(self.path.partition("?")[0].lstrip("/"))
        faults, is_get = path.with_name(f"{path.name}.faults"), self.command == "GET"
        fault, *rest = (
            faults.read_text().split() if faults.exists() and is_get else []
        ) or ["ok"]
        if faults.exists() and is_get:
            faults.write_text(" ".join(rest))
        if Path("login").exists() and self.headers["Authorization"] != _login():
            fault = "401"
        if fault in ("busy", "page"):
            self.send_response(429 if fault == "busy" else 200)
            self.send_header("Retry-After", "1")
            self.send_header("Content-Type", "text/html")
            self.send_header("Content-Length", "0")
            self.end_headers()
            return
        if fault.isdigit() or not path.is_file():
            self.send_error(int(fault) if fault.isdigit() else 404)
            return
        content = whole = path.read_bytes()
        if part := re.match(r"bytes=(\d+)-(\d+)", self.headers.get("Range", "")):
            content = whole[(start := int(part[1])) : int(part[2]) + 1]
        self.send_response(206 if part else 200)
        if part:
            end = start + len(content) - 1
            self.send_header("Content-Range", f"bytes {start}-{end}/{len(whole)}")
        self.send_header("Accept-Ranges", "bytes")
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        if is_get:
            with Path("sent").open("a") as log:
                print(path, len(content), file=log)
            self.wfile.write(
                content[: len(content) // 2] if fault == "cut" else content
            )

    def log_message(self, *_):
        pass


def _login():
    return f"Basic {base64.b64encode(Path('login').read_bytes()).decode()}"


@contextmanager
def serving(folder):
    """Gives the address. The file `sent` gets the name and the size of each answer."""
    command = [sys.executable, __file__]
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            yield f"http://127.0.0.1:{process.stdout.readline().strip()}"
        finally:
            process.kill()


if __name__ == "__main__":
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    print(server.server_port, flush=True)
    server.serve_forever()
