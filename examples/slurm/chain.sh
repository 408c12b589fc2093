#!/usr/bin/env bash
# One trial a job; each job submits the next. SQLite serves, since one host writes at a time.
#
#   sbatch --partition=long --time=12:00:00 chain.sh campaign.db ./simulate
#
# The simulator gets the setting as its last argument, or with variables a NAME=VALUE for each, and
# prints "INDEX VALUE" last. If the chain breaks, submit it again: ask repeats the unanswered point.
# Each job hands on the options below. Give any other as an #SBATCH line or an SBATCH_ variable.
#SBATCH --job-name=asktell-chain
#SBATCH --time=04:00:00
set -uo pipefail
db=$1

trial=$(asktell ask "$db" --ids)
case $? in 0) ;; 3) exit 0 ;; *) exit 1 ;; esac
# ask quotes its words for a shell.
declare -a words="($trial)"
id=${words[0]}

"${@:2}" "${words[@]:1}" >"trial-$id.log"
status=$?
case $status in
0)
    read -r index value < <(grep '[^[:space:]]' "trial-$id.log" | tail -n 1)
    asktell tell "$db" "$index" "$value" --trial "$id" || exit 1
    ;;
# The simulator did not start or was told to stop, which is no fault of the point. A crash is.
126 | 127 | 129 | 130 | 143) exit "$status" ;;
*) asktell fail "$db" "$id" --reason "exit status $status" || exit 1 ;;
esac

options=()
hand_on() { case ${2:-} in "" | "(null)" | N/A) ;; *) options+=("--$1=$2") ;; esac; }
of_this_job() { squeue --noheader --jobs="${SLURM_JOB_ID:-}" --format="$1" 2>/dev/null; }
hand_on job-name "${SLURM_JOB_NAME:-}"
hand_on partition "${SLURM_JOB_PARTITION:-}"
hand_on account "${SLURM_JOB_ACCOUNT:-}"
hand_on qos "${SLURM_JOB_QOS:-}"
hand_on reservation "${SLURM_JOB_RESERVATION:-}"
hand_on nodes "${SLURM_JOB_NUM_NODES:-}"
hand_on ntasks "${SLURM_NTASKS:-}"
hand_on ntasks-per-node "${SLURM_NTASKS_PER_NODE:-}"
hand_on cpus-per-task "${SLURM_CPUS_PER_TASK:-}"
hand_on mem-per-cpu "${SLURM_MEM_PER_CPU:-}"
[ -n "${SLURM_MEM_PER_CPU:-}" ] || hand_on mem "${SLURM_MEM_PER_NODE:-}"
hand_on gpus "${SLURM_GPUS:-}"
hand_on time "$(of_this_job %l)"
hand_on constraint "$(of_this_job %f)"
hand_on licenses "$(of_this_job %W)"
hand_on gres "$(of_this_job %b | sed 's/gres[:/]//g')"
sbatch "${options[@]}" "$0" "$@"
