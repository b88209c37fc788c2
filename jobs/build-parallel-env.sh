#!/usr/bin/env bash
# Build an environment in which finco uses the site's MPI and parallel HDF5.
#
#   module load python openmpi hdf5-parallel     # whatever the site calls them
#   jobs/build-parallel-env.sh ~/finco-env [PIP ARGUMENTS THAT NAME THE PACKAGE]
#
# The package defaults to the checkout that holds this script. Optional variables:
#   MPICC                 the MPI compiler wrapper (default mpicc)
#   HDF5_DIR              where the parallel HDF5 is installed, or
#   HDF5_PKGCONFIG_NAME   its name for pkg-config (hdf5-openmpi on Debian)
#   MPI4PY_FROM_SOURCE=1  for an MPI that is compatible with neither MPICH nor Open MPI
#   PYTHON                the interpreter (default python3)
set -euo pipefail

environment=${1:?usage: build-parallel-env.sh ENVIRONMENT [PIP ARGUMENTS]}
shift
[ $# -gt 0 ] || set -- "$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)"
export MPICC=${MPICC:-mpicc}

fail() {
    echo "error: $*" >&2
    exit 1
}

command -v "$MPICC" >/dev/null || fail "$MPICC not found: load the site's MPI module, or set MPICC"
[ -x "$environment/bin/python" ] || "${PYTHON:-python3}" -m venv "$environment"
python=$environment/bin/python
pip() { "$python" -m pip "$@"; }
has_parallel_h5py() { "$python" -c 'import h5py; assert h5py.get_config().mpi' 2>/dev/null; }

if pip show -q mpich 2>/dev/null; then
    fail "$environment holds the mpich wheel, which clashes with the site's MPI: name a new folder"
fi

if ! has_parallel_h5py; then
    pip install -q --upgrade pip wheel 'setuptools>=77' cython pkgconfig
    pip install -q numpy
    pip install -q ${MPI4PY_FROM_SOURCE:+--no-binary=mpi4py} mpi4py
    echo "Compiling h5py, which takes a few minutes"
    # In an isolated build, pip would compile a second mpi4py.
    CC=$MPICC HDF5_MPI=ON CFLAGS="${CFLAGS:--O1 -g0}" pip install -q --force-reinstall \
        --no-cache-dir --no-deps --no-build-isolation --no-binary=h5py 'h5py==3.16.0' ||
        fail "h5py did not build: point HDF5_DIR or HDF5_PKGCONFIG_NAME at a parallel HDF5"
    has_parallel_h5py || fail "h5py was built, but does not load with MPI support"
fi

pip install -q "$@"
"$environment/bin/finco" doctor || echo "The environment is built; mend the faults above before use"
