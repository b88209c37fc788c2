#!/usr/bin/env bash
# One run on several nodes, which requeues itself at each time limit until it is done.
#
#   export FINCO_ENV=~/finco-env
#   sbatch jobs/multi-node.sbatch RUN.toml OUT.h5 [OPTIONS OF finco run]
#SBATCH --job-name=finco
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=32
#SBATCH --time=04:00:00
#SBATCH --output=finco-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue
#SBATCH --signal=USR1@120
set -euo pipefail

# Load the modules that the environment was built with here.

finco=${FINCO_ENV:?set FINCO_ENV to the environment that holds finco}/bin/finco
run_file=${1:?name the run file}
output=${2:?name the result file}
shift 2

# The mpich wheel speaks PMI-2, Open MPI speaks PMIx. `srun --mpi=list` shows the site's choices.
if [ -e "$FINCO_ENV/bin/mpiexec.hydra" ]; then protocol=pmi2; else protocol=pmix; fi
# The wheel's default transport, UCX, has addresses so long that SLURM sometimes cuts them short.
if [ "$protocol" = pmi2 ]; then export MPIR_CVAR_CH4_NETMOD=${MPIR_CVAR_CH4_NETMOD:-ofi}; fi

# Ranks that stop together all keep their status; if one dies, the rest are ended a minute later.
status=0
srun --mpi="${FINCO_SRUN_MPI:-$protocol}" --kill-on-bad-exit=0 --wait=60 \
    "$finco" run "$run_file" -o "$output" --resume "$@" || status=$?

# 75 means stopped with a checkpoint. A cancelled job also gives it, and must stay cancelled.
if [ "$status" = 75 ] && [ "$(squeue -h -j "$SLURM_JOB_ID" -o %T)" = RUNNING ] &&
    [ "${SLURM_RESTART_COUNT:-0}" -lt "${FINCO_MAX_REQUEUES:-50}" ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
