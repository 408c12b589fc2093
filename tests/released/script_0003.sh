#!/usr/bin/env bash
# A user's script, written against the commands and flags that the release of format 0003 added.
# It must keep passing as it stands. Its argument is an empty database.
set -euo pipefail
export ASKTELL_STORAGE=$1

is() { [ "$1" = "$2" ] || { echo "line ${BASH_LINENO[0]}: got '$1', not '$2'" >&2; exit 1; }; }
field() { python -c "import json, sys; data = json.load(sys.stdin); print($1)"; }

asktell init --variable "heat 20..80 C" --variable "metal Pd,Pt" --require "heat <= 75" \
    --constraint "stress <= 250 MPa" --constraint sealed --objective-label yield --maximize \
    --method guided --noise 0 --tolerance 0.5 --target 90
asktell enqueue heat=40 metal=Pd
is "$(asktell ask)" $'heat=40\nmetal=Pd'
asktell tell stress=240 sealed=yes yield=61,5 minutes=42 --x heat=41 --note "new batch"
asktell add heat=90 metal=Pt stress=300 --outside
asktell note 2 "too hot"
is "$(asktell recommend --json | field 'data["x"], data["value"]')" \
    "{'heat': 41.0, 'metal': 'Pd'} 61.5"

printf 'Oven,metal,stress,sealed,yield\n41,Pd,240,yes,62\n' >more.csv
asktell import more.csv --column Oven=heat --percent shown --outside --replace
asktell reconfigure --variable "heat 20..95 C" --variable "metal Pd,Pt" --variable "flow 1..3" \
    --fill flow=2 --no-require --no-constraints --no-target --no-tolerance --no-step --minimize \
    --noise auto --max-trials 3
asktell reconfigure --noise watch --dry-run
asktell retry 2
mkdir case
echo 'echo "Y {heat} {metal} {flow}" >out' >case/solve.sh
asktell run --template case --workdir --result out --pattern 'yield=Y (\S+)' --stop-after 1h \
    --wait 1m -- sh solve.sh

asktell copy "$1" copy.db --as what-if
asktell rename copy.db final --name what-if
asktell delete --yes
is "$(asktell trials copy.db --name final --json | field '[(t["value"], t["note"]) for t in data]')" \
    "[(62.0, 'new batch'), (None, 'too hot'), (90.0, '')]"
echo passed
