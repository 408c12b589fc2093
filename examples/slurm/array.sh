#!/usr/bin/env bash
# One trial an array task, eight at a time. Tasks on several hosts write at once, so use PostgreSQL.
#
#   sbatch array.sh study.toml 8
#
# The study file has the database, the command, its template and its outputs. The number is that of
# the tasks that run at once. Trials run in runs/trial-ID, which every host must see. Tasks left
# over when the campaign is finished end at once.
#SBATCH --job-name=asktell-array
#SBATCH --array=1-100%8
#SBATCH --time=04:00:00
set -uo pipefail
study=$1
at_once=${2:-8}
pause=${POLL_SECONDS:-60}

# Of several tasks that make the same folder, only one succeeds.
claim() {
    for folder in runs/trial-*; do
        mkdir "$folder/.claimed" 2>/dev/null && return
    done
    return 1
}

while true; do
    asktell ask "$study" --fill "$at_once" --folders runs
    # 3: the campaign is finished. 4: enough trials are pending.
    case $? in 0 | 4) ;; 3) exit 0 ;; *) exit 1 ;; esac
    claim && break
    # A trial older than the time limit has lost its node.
    asktell release "$study" --older-than 5h
    sleep "$pause"
done

trap 'asktell release "$study" "${folder##*-}"; exit 143' TERM
"$folder/asktell-run.sh" &
wait $!
trap - TERM

# A result outlasts a database that is down: it is told again, for up to 60 pauses.
for _ in {1..60}; do
    asktell tell "$study" --from "$folder" && exit
    if asktell trials "$study" --pending >/dev/null; then
        exec asktell tell "$study" --from "$folder"
    fi
    sleep "$pause"
done
echo "NOT SAVED. Run: asktell tell $study --from $folder" >&2
exit 1
