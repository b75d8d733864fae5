#!/usr/bin/env bash
# How files/ was made, with the `bac` of commit 3617358 on the PATH. Never run it with a later one:
# a new format gets files of its own. Only the lines on the machine are changed afterwards.
set -euo pipefail
cd "$(dirname "$0")/files"

bac generate eadarp.txt --requests 4 --vehicles 2 --stations 2 --seed 3 --battery 4 --gamma 0.7
bac convert eadarp.txt rounded.json --unit 2 --max-visits 1
bac convert eadarp.txt darp.txt --to darp --lossy
bac convert eadarp.txt plane.toml
bac convert ../../../examples/spreadsheet/valley.toml valley.json
bac convert valley.json valley.toml
bac convert valley.json valley.txt

bac solve eadarp.txt --formulation iebf --json result.json --csv plan.csv
bac solve valley.json --csv valley-plan.csv
bac solve eadarp.txt --battery-scale 0.1 --json infeasible.json || [ $? = 3 ]
bac check eadarp.txt plan.csv --json verdict.json
bac compare eadarp.txt --formulation rebf --max-visits 1 --json comparison.json
bac inspect eadarp.txt --formulation rebf --cuts none --round 0 --save events.json
bac inspect rounded.json --formulation rounded --cuts none --round 0 --save fragments.json
bac audit too_strong --plugin cuts.py --formulation iebf --out audit || [ $? = 1 ]
bac study study.toml --out study

python -P ../interface.py >interface.json

rm study/.lock
sed -i -E 's/"(host|system|processor)": "[^"]*"/"\1": "any"/g' study/runs/*.json
