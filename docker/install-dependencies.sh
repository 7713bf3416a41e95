#!/bin/sh
# Usage: install-dependencies.sh EXTRA...
# Installs what pyproject.toml needs but not the project itself, so that an edit of the source keeps this layer.
set -eu
list=$(mktemp)
python docker/list_requirements.py "$@" > "$list"
python -m pip install --no-cache-dir --constraint constraints.txt --constraint docker/pins.txt --requirement "$list"
rm "$list"
