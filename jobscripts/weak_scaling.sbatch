#!/bin/bash
# Times one command (default: knn -k 16) with 1, 2, 4, ... ranks and as many points on each:
#
#   POINTS_PER_RANK=2000000 sbatch --nodes=8 --ntasks-per-node=32 jobscripts/weak_scaling.sbatch
#
# common.sh lists the other settings.
#
#SBATCH --job-name=weak-scaling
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

[[ ${POINTS_PER_RANK:=1000000} =~ ^[1-9][0-9]*$ ]] || fail "write POINTS_PER_RANK in plain digits"
prepare_results
for ranks in $(rank_counts); do
    generate $((ranks * POINTS_PER_RANK))
    measure "$ranks" "$scratch/points.h5" "$@"
done
