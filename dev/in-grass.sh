#!/bin/sh
# Run a command in a GRASS session on a throw-away XY project: in-grass.sh COMMAND...
set -eu
database=$(mktemp -d "${TMPDIR:-/var/tmp}/r.gapfill.XXXXXX")
trap 'rm -rf "$database"' EXIT
grass -c XY -e "$database/project" >/dev/null 2>&1
grass "$database/project/PERMANENT" --exec "$@"
