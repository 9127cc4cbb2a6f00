#!/bin/sh
# Write the folder to submit to the grass-addons repository: upstream.sh FOLDER
# There, grass.gunittest runs every file in a folder named testsuite, so ours stays behind.
set -eu
if [ -e "$1" ]; then
    echo "$1 exists: remove it, or name another folder with UPSTREAM=" >&2
    exit 1
fi
mkdir -p "$1/testsuite"
folder=$(cd "$1" && pwd)
cd "$(dirname "$0")/.."

find grass_gapfill r.gapfill*/ -type f ! -name '*.pyc' ! -name '*.tmp.html' |
    tar --create --files-from=- | tar --extract --directory="$folder"
cp CITATION.cff CMakeLists.txt "$folder"
cp addon.mk "$folder/Makefile"
cp testsuite/upstream/smoke.py "$folder/testsuite/test_r_gapfill.py"
echo "Written: $folder"
