#!/bin/bash
# Runs one command on MPI ranks with OpenMP threads. Options of sbatch replace those below:
#
#   sbatch --nodes=4 --ntasks-per-node=8 --cpus-per-task=16 jobscripts/hybrid.sbatch \
#       knn snapshot.hdf5 -k 32 -o neighbors.h5
#
# One rank for each NUMA domain is a good start. common.sh lists the settings.
#
#SBATCH --job-name=fairsplit
#SBATCH --output=%x-%j.out
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=4
#SBATCH --threads-per-core=1
#SBATCH --time=00:30:00
set -euo pipefail
# shellcheck source=jobscripts/common.sh
source "${FAIRSPLIT_ROOT:-.}/jobscripts/common.sh"

(($# > 0)) || fail "give fairsplit's arguments after the script's name"
launch "$all_ranks" "$@"
