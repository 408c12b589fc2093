#!/usr/bin/env bash
# One trial an array task, eight at a time. Tasks on several hosts write at once, so use PostgreSQL.
#
#   export ASKTELL_STORAGE=postgresql://user@host/database
#   sbatch array.sh ./simulate
#
# The simulator gets the setting as its last argument, or with variables a NAME=VALUE for each, and
# prints "INDEX VALUE" last. Tasks left over when the campaign is finished end at once.
#SBATCH --job-name=asktell-array
#SBATCH --array=1-100%8
#SBATCH --time=04:00:00
set -uo pipefail
pause=${POLL_SECONDS:-60}

# A result outlasts a database that is down: it is told again, for up to 60 pauses.
record() {
    for _ in {1..60}; do
        asktell "$@" && return
        if asktell trials --pending >/dev/null; then asktell "$@"; return; fi
        sleep "$pause"
    done
    echo "NOT SAVED: asktell ${*@Q}" >&2
    exit 1
}

while true; do
    trial=$(asktell ask --batch 1 --ids)
    case $? in 0) break ;; 3) exit 0 ;; 4) ;; *) exit 1 ;; esac
    # A trial older than the time limit has lost its node.
    asktell release --older-than 5h
    sleep "$pause"
done
# ask quotes its words for a shell.
declare -a words="($trial)"
id=${words[0]}
trap 'asktell release "$id"; exit 143' TERM

"$@" "${words[@]:1}" >"trial-$id.log" &
wait $!
status=$?
trap - TERM
case $status in
0)
    read -r index value < <(grep '[^[:space:]]' "trial-$id.log" | tail -n 1)
    record tell "$index" "$value" --trial "$id" || record fail "$id" --reason "unreadable output"
    ;;
# The simulator did not start or was told to stop, which is no fault of the point. A crash is.
126 | 127 | 129 | 130 | 143) record release "$id"; exit "$status" ;;
*) record fail "$id" --reason "exit status $status" ;;
esac
