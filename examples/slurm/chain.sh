#!/usr/bin/env bash
# One trial a job; each job submits the next. SQLite serves, since one host writes at a time.
#
#   sbatch --partition=long --time=12:00:00 chain.sh study.toml
#
# The study file has the command, its template and its outputs. Trials run in runs/trial-ID. If the
# chain breaks, submit it again: it takes up the unanswered trial.
# Each job hands on the options below. Give any other as an #SBATCH line or an SBATCH_ variable.
#SBATCH --job-name=asktell-chain
#SBATCH --time=04:00:00
set -uo pipefail
study=$1

asktell ask "$study" --fill 1 --folders runs
# 3: the campaign is finished. 4: a trial is pending already, since the chain broke.
case $? in 0 | 4) ;; 3) exit 0 ;; *) exit 1 ;; esac
trial=$(asktell ask "$study" --ids) || exit 1
folder=runs/trial-${trial%% *}

# A run that ended well before the chain broke is not repeated.
grep -qsx 0 "$folder/.asktell-status" || "$folder/asktell-run.sh"
asktell tell "$study" --from "$folder" || exit 1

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
