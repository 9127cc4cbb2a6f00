"""Output files: checked before the work, and written whole or not at all."""

import os
from pathlib import Path

from grass_gapfill.errors import GapfillError
from grass_gapfill.gis.tool import Tool


def output_file(tool: Tool, option: str) -> Path | None:
    """The file that an option names, if any. The parser has seen to --overwrite."""
    if not tool.options[option]:
        return None
    path = Path(tool.options[option]).resolve()
    if (path.exists() and not path.is_file()) or not path.parent.is_dir():
        raise GapfillError(f"{option}={path} must name a file in a folder that exists")
    if not os.access(path.parent, os.W_OK):
        raise GapfillError(f"{option}={path} is in a read-only folder: choose another")
    return path


def write_file(path: Path, content: bytes) -> None:
    draft = path.with_name(f".r.gapfill.{os.getpid()}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
