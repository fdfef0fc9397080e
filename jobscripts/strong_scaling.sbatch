#!/bin/bash
# Times one command (default: knn -k 16) on the same points with 1, 2, 4, ... ranks:
#
#   POINTS=50000000 sbatch --nodes=8 --ntasks-per-node=32 jobscripts/strong_scaling.sbatch wspd --count
#
# INPUT names a file to use in place of POINTS generated ones. common.sh lists the other settings.
#
#SBATCH --job-name=strong-scaling
#SBATCH --output=%x-%j.out
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=8
#SBATCH --cpus-per-task=1
#SBATCH --threads-per-core=1
#SBATCH --exclusive
#SBATCH --time=01:00:00
set -euo pipefail
# shellcheck source=jobscripts/common.sh
source "${FAIRSPLIT_ROOT:-.}/jobscripts/common.sh"

prepare_results
[[ -n ${INPUT:-} ]] || generate "${POINTS:-10000000}"
for ranks in $(rank_counts); do
    measure "$ranks" "${INPUT:-$scratch/points.h5}" "$@"
done
