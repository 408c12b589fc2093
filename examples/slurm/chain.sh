#!/usr/bin/env bash
# One trial a job; each job submits the next. SQLite serves, since one host writes at a time.
#
#   sbatch chain.sh campaign.db ./simulate
#
# The simulator gets x as its last argument, and prints "INDEX VALUE" last. If the chain breaks,
# submit it again: ask repeats the unanswered point.
#SBATCH --job-name=asktell-chain
#SBATCH --time=04:00:00
set -uo pipefail
db=$1

trial=$(asktell ask "$db" --ids)
case $? in 0) ;; 3) exit 0 ;; *) exit 1 ;; esac
read -r id x <<<"$trial"

"${@:2}" "$x" >"trial-$id.log"
status=$?
# From 126 up, the simulator did not start or was killed, which is no fault of the point.
if ((status >= 126)); then exit "$status"; fi
if ((status == 0)); then
    read -r index value < <(grep '[^[:space:]]' "trial-$id.log" | tail -n 1)
    asktell tell "$db" "$index" "$value" --trial "$id" || exit 1
else
    asktell fail "$db" "$id" --reason "exit status $status" || exit 1
fi

sbatch "$0" "$@"
