#!/usr/bin/env bash
# One run on one node.
#
#   export FINCO_ENV=~/finco-env
#   sbatch jobs/one-node.sbatch RUN.toml OUT.h5 [OPTIONS OF finco run]
#
# Shortly before the time limit the run saves its work and ends with status 75. Submit the same
# command again to go on.
#SBATCH --job-name=finco
#SBATCH --nodes=1
#SBATCH --ntasks=16
#SBATCH --time=01:00:00
#SBATCH --output=finco-%j.log
#SBATCH --signal=B:USR1@120
set -euo pipefail

# Load the modules that the environment was built with here.

export PATH=${FINCO_ENV:?set FINCO_ENV to the environment that holds finco}/bin:$PATH
run_file=${1:?name the run file}
output=${2:?name the result file}
shift 2

# exec makes mpirun the process that SLURM signals, and it passes the signal on to the ranks.
exec mpirun -n "$SLURM_NTASKS" finco run "$run_file" -o "$output" --resume "$@"
