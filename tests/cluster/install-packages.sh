#!/usr/bin/env bash
# Install Debian's Open MPI, parallel HDF5 and SLURM, unless they are there.
set -euo pipefail

packages=(openmpi-bin libopenmpi-dev libhdf5-openmpi-dev pkg-config gcc iproute2
    slurmctld slurmd slurm-client munge)

for package in "${packages[@]}"; do
    if [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" != installed ]; then
        apt-get update -q
        DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends "${packages[@]}"
        break
    fi
done
