"""`make docs`: the README, the pages, the manuals and the Python reference as one site.

MkDocs builds it into the folder that is named. A broken link or anchor is a failure.
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import grass_gapfill

ROOT = Path(__file__).resolve().parents[1]
_GRASS_MANUALS = "https://grass.osgeo.org/grass-stable/manuals"


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        source = Path(name, "source")
        _gather(source)
        (settings := Path(name, "mkdocs.yml")).write_text(json.dumps(_settings()))
        command = [
            sys.executable,
            "-m",
            "mkdocs",
            "build",
            "--strict",
            "-f",
            str(settings),
        ]
        return subprocess.run(
            [*command, "-d", str(Path(sys.argv[1]).absolute())]
        ).returncode


def _gather(source: Path) -> None:
    """The files keep their places, so that the links between them hold."""
    shutil.copytree(ROOT / "docs", source / "docs")
    for name in ("README.md", "CHANGELOG.md"):
        shutil.copy(ROOT / name, source)
    for manual in ROOT.glob("r.gapfill*/r.gapfill*.md"):
        (folder := source / manual.stem).mkdir()
        for picture in manual.parent.glob("*.png"):
            shutil.copy(picture, folder)
        text = re.sub(r"\]\(([\w.]+)\.md", _manual_link, manual.read_text("utf-8"))
        (folder / manual.name).write_text(f"# {manual.stem}\n\n{text}", "utf-8")
    names = sorted(grass_gapfill.__all__, key=str.swapcase)
    entries = (f"::: {getattr(grass_gapfill, x).__module__}.{x}" for x in names)
    lead = "# Python reference\n\nEach name is imported from `grass_gapfill`."
    (source / "reference.md").write_text("\n\n".join([lead, *entries]) + "\n")


def _manual_link(link: re.Match[str]) -> str:
    """GRASS has all manuals in one folder."""
    tool = link[1]
    is_ours = tool.startswith("r.gapfill")
    return f"](../{tool}/{tool}.md" if is_ours else f"]({_GRASS_MANUALS}/{tool}.html"


def _settings() -> dict[str, Any]:
    """The README's tables give the order of the pages, and must list them all."""
    rows = re.findall(
        r"^\| \[(.+?)\]\((.+?\.md)\)", (ROOT / "README.md").read_text("utf-8"), re.M
    )
    pages = [{title: path} for title, path in rows if not path.startswith("r.gapfill")]
    tools = [{title: path} for title, path in rows if path.startswith("r.gapfill")]
    style = {
        "docstring_style": "numpy",
        "show_root_heading": True,
        "show_source": False,
    }
    style |= {"show_root_full_path": False, "docstring_options": {"warnings": False}}
    python = {"paths": [str(ROOT)], "options": style}
    checks = dict.fromkeys(("omitted_files", "unrecognized_links", "anchors"), "warn")
    reference = {"Python reference": "reference.md"}
    return {
        "site_name": "r.gapfill",
        "docs_dir": "source",
        "use_directory_urls": False,
        "theme": {"name": "readthedocs", "highlightjs": False},
        "nav": [
            {"Home": "README.md"},
            {"Pages": [*pages, reference]},
            {"Tools": tools},
        ],
        "plugins": ["search", {"mkdocstrings": {"handlers": {"python": python}}}],
        "validation": checks,
    }


if __name__ == "__main__":
    sys.exit(main())
