#!/usr/bin/env bash
# One trial an array task, eight at a time. Tasks on several hosts write at once, so use PostgreSQL.
#
#   export ASKTELL_STORAGE=postgresql://user@host/database
#   sbatch array.sh ./simulate
#
# The simulator gets x as its last argument, and prints "INDEX VALUE" last. Tasks left over when the
# campaign is finished end at once.
#SBATCH --job-name=asktell-array
#SBATCH --array=1-100%8
#SBATCH --time=04:00:00
set -uo pipefail

while true; do
    trial=$(asktell ask --batch 1 --ids)
    case $? in 0) break ;; 3) exit 0 ;; 4) ;; *) exit 1 ;; esac
    # A trial older than the time limit has lost its node.
    asktell release --older-than 5h
    sleep "${POLL_SECONDS:-60}"
done
read -r id x <<<"$trial"
trap 'asktell release "$id"; exit 143' TERM

"$@" "$x" >"trial-$id.log" &
wait $!
status=$?
if ((status >= 126)); then
    # The simulator did not start or was killed, which is no fault of the point.
    asktell release "$id"
    exit "$status"
elif ((status == 0)); then
    read -r index value < <(grep '[^[:space:]]' "trial-$id.log" | tail -n 1)
    asktell tell "$index" "$value" --trial "$id"
else
    asktell fail "$id" --reason "exit status $status"
fi
