#!/usr/bin/env bash
# A user's script, written against the commands and flags that the release of format 0004 added.
# It must keep passing as it stands. Its argument is an empty database.
set -euo pipefail
export ASKTELL_STORAGE=$1

is() { [ "$1" = "$2" ] || { echo "line ${BASH_LINENO[0]}: got '$1', not '$2'" >&2; exit 1; }; }
field() { python -c "import json, sys; data = json.load(sys.stdin); print($1)"; }

asktell init --bounds 0 10 --objective "yield max %" --objective "cost min EUR" --noise 0 --seed 7
asktell add 1 yield=50 cost=1
asktell add 5 yield=90 cost=5
asktell add 9 yield=40 cost=9
is "$(asktell front --json | field '[t["id"] for t in data]')" "[2, 1]"
is "$(asktell recommend --weight yield=0 --json | field 'data["x"]')" "1.0"

asktell init --name readings --bounds 0 10 --constraint "lead <= 5"
asktell add --name readings 1 "lead=<2" "objective=44; 46; 45"
asktell add --name readings 2 lead=1 "objective=61.5 +/- 0.8"
is "$(asktell trials --name readings --json | field 'data[0]["bounds"], data[1]["sd"]')" \
    "{'lead': '<'} {'objective': 0.8}"

printf 'time,voltage\n0,2\n1,4\n2,6\n' >measured.csv
asktell init --name fit --variable "slope 1..3" --match voltage=measured.csv --max-trials 2
asktell enqueue --name fit slope=2
asktell run --name fit --workdir --curve voltage=out.txt -- \
    python -c "open('out.txt', 'w').writelines('%d %r\n' % (t, 2 + t * {slope}) for t in range(3))"
is "$(asktell best --name fit --json | field 'data["value"]')" "0.0"

printf 'solvent,polarity\nwater,10.2\nTHF,4\n' >solvents.csv
asktell init --name plate --variable "a 0..100" --variable "b 0..100" --require "a + b == 100" \
    --variable "solvent water,THF" --descriptors solvent=solvents.csv --variable "stirred yes/no" \
    --variable "rpm 100..900 when stirred" --variable "humidity 20..90 % given"
asktell ask --name plate --batch 3 --fixed humidity=41 --same solvent
is "$(asktell trials --name plate --json | field '[t["x"]["humidity"] for t in data]')" \
    "[41.0, 41.0, 41.0]"

printf 'salt,n\nA,1\nB,3\nB,5\n' >list.csv
asktell init --name list --candidates list.csv
asktell add --name list salt=B n=3 objective=1
is "$(asktell status --name list --json | field 'data["candidates_left"]')" "2"
asktell reconfigure --name list --no-candidates
echo passed
