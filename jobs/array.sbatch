#!/usr/bin/env bash
# One run for each value of a run-file key. Give --array one index for each value, from 0.
#
#   export FINCO_ENV=~/finco-env
#   sbatch --array=0-2 jobs/array.sbatch morse.toml sweep system.parameters.D 10 11 12
#
# This writes sweep/D=10.h5 and so on. Submit the same command again to finish the runs that
# met the time limit; the complete ones are left alone.
#SBATCH --job-name=finco-sweep
#SBATCH --nodes=1
#SBATCH --ntasks=4
#SBATCH --time=01:00:00
#SBATCH --output=finco-%A_%a.log
#SBATCH --signal=B:USR1@120
set -euo pipefail

# Load the modules that the environment was built with here.

export PATH=${FINCO_ENV:?set FINCO_ENV to the environment that holds finco}/bin:$PATH
run_file=${1:?name the run file}
folder=${2:?name the folder for the results}
key=${3:?name the key to vary}
shift 3
values=("$@")
value=${values[${SLURM_ARRAY_TASK_ID:?submit with --array}]:?--array has more indices than values}

mkdir -p "$folder"
# exec makes mpirun the process that SLURM signals, and it passes the signal on to the ranks.
exec mpirun -n "$SLURM_NTASKS" \
    finco run "$run_file" --set "$key=$value" -o "$folder/${key##*.}=${value//\//_}.h5" --resume
