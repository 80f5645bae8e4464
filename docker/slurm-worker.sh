#!/usr/bin/env bash
#SBATCH --job-name=bseplus-worker
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=16
#SBATCH --mem=64G
#SBATCH --time=24:00:00
#SBATCH --signal=B:TERM@60
#
# Runs one worker, which uses all the allocation's cores for each job:
#
#     sbatch slurm-worker.sh SETTINGS_FILE
#
# The file is sourced. It must set BSEPLUS_DATABASE_URL, BSEPLUS_BROKER_URL and BSEPLUS_DATA, and
# may load modules or activate the environment that holds bseplus. With several nodes, BSEPLUS_DATA
# must be on a file system that they share. A minute before the allocation ends, the worker puts
# its job back in the queue.
set -eo pipefail

set -a
# shellcheck source=/dev/null
source "${1:?Give the file with the BSEPLUS_* settings}"
set +a
: "${BSEPLUS_DATABASE_URL:?}" "${BSEPLUS_BROKER_URL:?}" "${BSEPLUS_DATA:?}"

# Without --mpi, srun starts programs that know nothing of each other. PMI-2 is what the MPICH that
# comes with bseplus speaks. The worker tries its launcher when it starts.
if [[ -z "${BSEPLUS_LAUNCHER:-}" ]]; then
  export BSEPLUS_LAUNCHER='srun --mpi=pmi2 --kill-on-bad-exit=1 --ntasks={ranks}'
fi
tasks=${SLURM_NTASKS:-$((SLURM_NTASKS_PER_NODE * SLURM_JOB_NUM_NODES))}
export BSEPLUS_WORKER_NAME="${BSEPLUS_WORKER_NAME:-slurm-$SLURM_JOB_ID}"
export BSEPLUS_CORES="${BSEPLUS_CORES:-$tasks}"
# A job must fit the smallest node: a rank cannot use another node's memory, and a job may run on
# fewer ranks than there are nodes. Slurm lists the nodes' processors as in "72(x2),36".
cpus=$(tr , '\n' <<<"${SLURM_JOB_CPUS_PER_NODE:-${SLURM_CPUS_ON_NODE:-$((tasks / SLURM_JOB_NUM_NODES))}}" |
  sed 's/(.*//' | sort -n | sed -n 1p)
megabytes=${SLURM_MEM_PER_NODE:-0}
((megabytes > 0)) || megabytes=$((${SLURM_MEM_PER_CPU:-0} * cpus))
if ((megabytes > 0)); then # otherwise, as with --mem=0, the worker goes by this node's memory
  export BSEPLUS_MEMORY_GB="${BSEPLUS_MEMORY_GB:-$((megabytes * 90 / 100))e-3}"
fi

exec bseplus worker
