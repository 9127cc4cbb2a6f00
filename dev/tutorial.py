"""Run the tutorial's commands in a session with its projection, and keep its
pictures.
"""

import base64
import io
import re
import subprocess
import tempfile
from pathlib import Path

from PIL import Image

from dev.demo_data import EPSG, demo_cube, write_demo_data

DOCS = Path(__file__).resolve().parents[1] / "docs"


def main() -> None:
    text = (DOCS / "tutorial.md").read_text("utf-8").partition("## In the shell")[0]
    script = "".join(re.findall(r"^```sh\n(.*?)^```", text, re.M | re.S))
    with tempfile.TemporaryDirectory() as name:
        write_demo_data(folder := Path(name), demo_cube())
        session = ["grass", "-c", f"EPSG:{EPSG}", str(folder / "forest"), "--exec"]
        subprocess.run([*session, "bash", "-ec", script], cwd=folder, check=True)
        page = (folder / "validation.html").read_text("utf-8")
        scatter = base64.b64decode(re.findall(r'base64,([^"]+)', page)[0])
        pictures = {"ndvi": (folder / "ndvi.png").read_bytes(), "validation": scatter}
    for key, content in pictures.items():
        Image.open(io.BytesIO(content)).convert("RGB").quantize().save(
            DOCS / f"tutorial_{key}.png"
        )


if __name__ == "__main__":
    main()
