#!/usr/bin/env bash
# How e1d1820/ was made, with the `bac` of that commit on the PATH. Never run it with a later one.
set -euo pipefail
cd "$(dirname "$0")/e1d1820"

bac convert campus campus.json --gamma 0.7
bac discover campus.json --cuts upfront --requests 2 --out found --json classes.json
bac solve campus.json --formulation iebf --plugin found/class_1.py --cuts upfront,class_1 \
    --root-only --set engine.fixing=off --set engine.warm_start=off --save-cuts cuts.jsonl
