#!/usr/bin/env bash
# A user's script, written against every command and flag of the release of format 0002.
# It must keep passing as it stands. Its argument is an empty database.
set -euo pipefail
db=$1

is() { [ "$1" = "$2" ] || { echo "line ${BASH_LINENO[0]}: got '$1', not '$2'" >&2; exit 1; }; }
exits() { local status=0; "${@:2}" || status=$?; is $status "$1"; }
field() { python -c "import json, sys; data = json.load(sys.stdin); print($1)"; }

asktell --version
asktell init "$db" --bounds 150 250 --step 0.5 --maximize --max-trials 30 --method alt --r 2.5 \
    --eps 1e-3 --xi 1e-6 --constraint "stress <= 250" --constraint "flow >= 2" \
    --x-label temperature --x-unit C --objective-label yield --objective-unit %
exits 1 asktell best "$db"
is "$(asktell ask "$db")" 150
asktell tell "$db" flow 1.2
is "$(asktell ask "$db" --batch 1 --ids)" "2 250"
asktell tell "$db" 1 3.1D+02 --trial 2 --x 249
is "$(asktell ask "$db" --batch 4 --json | field '[sorted(t) for t in data][3]')" "['id', 'x']"
asktell fail "$db" 3 --reason cracked
asktell release "$db" --trial 4
is "$(asktell export "$db" --pending --by-stage | head -1)" \
    id,x,stress,flow,objective,state,reason,asked_at,finished_at
printf 'id;stress;flow;objective\n5;205;2,6;79,5\n' >batch.csv
asktell import "$db" batch.csv --dry-run
asktell import "$db" - --decimal comma --encoding cp1252 <batch.csv
asktell release "$db" --older-than 0s
asktell add "$db" 212.5 yield -8
asktell correct "$db" 7 objective 84.1 --x 212
asktell discard "$db" 3
exits 2 asktell tell "$db" flow
is "$(asktell best "$db")" "trial 7: temperature = 212 C, yield = 84.1 %"
is "$(asktell best "$db" --json | field 'data["x"], data["index"], data["state"]')" "212.0 3 complete"

export ASKTELL_STORAGE=$db
printf '100\nundo\n100\n3\n60\nquit\n' | asktell loop
is "$(asktell trials --pending --json | field 'len(data)')" 1
asktell tell 3 -1.5
asktell reconfigure --r 2 --eps 0.01 --max-trials 6
exits 3 asktell ask
is "$(asktell status --json | field 'data["stop_reason"], data["states"], data["settings"]["bounds"]')" \
    "budget {'pending': 0, 'complete': 6, 'failed': 0, 'discarded': 3} [150.0, 250.0]"
is "$(asktell status --json | field 'data["settings"]["constraints"][1]')" \
    "{'name': 'flow', 'relation': '>=', 'limit': 2.0}"
is "$(asktell history --json | field '[data[2][k] for k in ("action", "trial", "x", "index")]')" \
    "['tell', 1, 150.0, 2]"
asktell reconfigure --no-max-trials
is "$(asktell export | head -2 | cut -d, -f1-5)" $'id,x,index,value,state\n1,150,2,1.2,complete'
is "$(asktell export --format json | field 'data[1]["asked_x"]')" 250.0
asktell export -o all.xlsx
asktell import all.xlsx --sheet Sheet
is "$(asktell trials --json | field 'len(data)')" 9
asktell plot -o search.svg
asktell report -o report.html
asktell upgrade

asktell init --name b --bounds 1 9 --log --constraints 1 --method ibba --lipschitz 9,9 --max-trials 3
asktell run --name b --workers 2 --timeout 1m --retries 1 --give-up-after 2 --logs out -- echo 2 "{x}"
asktell reconfigure --name b --lipschitz 10 --lipschitz 10 --max-trials 4
asktell run --name b --stage "echo -{id}" --stage "echo {x}"
is "$(asktell list --json | field '[(c["name"], c["trials"]) for c in data]')" "[('default', 9), ('b', 4)]"
asktell demo demo.db --name six
python -m asktell status demo.db --name six
echo passed
