#!/bin/bash
# Install outside the checkout, from a wheel and from a git URL, and run the demo from each.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"$project/.venv/bin/python" -m build --outdir dist "$project" >build.log 2>&1 || { cat build.log; exit 1; }
for source in dist/*.whl "git+file://$project"; do
    echo "== $source"
    rm -rf venv foreshore-demo
    "${PYTHON:-python3}" -m venv venv
    venv/bin/pip install --quiet --disable-pip-version-check "$source"
    venv/bin/foreshore demo --half-orbits 1
    test -s foreshore-demo/coast.png
done
