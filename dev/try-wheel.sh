#!/bin/sh
# Install the wheel with its own dependencies, and fill downloads with it: try-wheel.sh ENVIRONMENT
set -eu
checkout=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/source"
cd "$checkout"
cp -r grass_gapfill pyproject.toml README.md LICENSE "$work/source"
python3 -m build --wheel --no-isolation --outdir "$work" "$work/source" >/dev/null
python3 -m dev.wheel_job make "$work"

/usr/bin/python3 -m venv --clear "$1"
"$1/bin/python3" -m pip install --quiet "$work"/*.whl
(cd "$work" && env -u PYTHONPATH PATH="$1/bin" gapfill series downloads results --uncertainty --keep)
python3 -m dev.wheel_job check "$work"
