# shellcheck shell=bash
# What the job scripts share. They take these settings from the environment:
#
#   FAIRSPLIT_ROOT  the project's folder (default: where sbatch was called)
#   FAIRSPLIT       the program (default: build/bin/fairsplit there)
#   LAUNCHER        srun (default) or mpirun
#   SLURM_MPI_TYPE  srun's MPI plugin (default: the cluster's, or else the one for the program's MPI)
#
# and for scaling:
#
#   RESULTS         the folder for the timing files (default: JOBNAME-JOBID)
#   KIND            what `fairsplit generate` makes (default: plummer)
#   REPEATS         runs for each number of ranks (default: 3)
#
# sbatch passes on the modules that are loaded when it is called: load those of the build.

fail() {
    echo "${SLURM_JOB_NAME:-job}: $*" >&2
    exit 2
}

[[ -n ${SLURM_JOB_ID:-} ]] || fail "submit this script with sbatch"
program=${FAIRSPLIT:-${FAIRSPLIT_ROOT:-.}/build/bin/fairsplit}
command -v "$program" >/dev/null || fail "there is no program $program: build it, or set FAIRSPLIT"

threads=${SLURM_CPUS_PER_TASK:-1}
all_ranks=${SLURM_NTASKS:-$((SLURM_JOB_NUM_NODES * ${SLURM_NTASKS_PER_NODE:-1}))}
node_ranks=$(((all_ranks + SLURM_JOB_NUM_NODES - 1) / SLURM_JOB_NUM_NODES))

# The launcher gives each rank cores of its own, and OpenMP puts one thread on each.
export OMP_NUM_THREADS=$threads OMP_PLACES=${OMP_PLACES:-cores} OMP_PROC_BIND=${OMP_PROC_BIND:-close}

# Prints the plugin that SLURM's MPI guide gives for the program's MPI. That is pmix for Open MPI and
# for any build on PMIx, cray_shasta for Cray's, and pmi2 for MPICH, MVAPICH and Intel MPI.
plugin_for_program() {
    local mpi
    mpi=$(ldd "$(command -v "$program")" 2>/dev/null) || true
    # A wrapper script or a static program does not show its MPI, so the loaded one stands in.
    [[ $mpi == *libmpi* ]] || mpi=$(mpirun --version 2>&1) || true
    case $mpi in
    *libpals*) echo cray_shasta ;;
    *libpmix* | *libopen-pal* | *Open\ MPI* | *OpenRTE*) echo pmix ;;
    *libmpi* | *HYDRA* | *Intel*) echo pmi2 ;;
    *) echo pmix ;;
    esac
}

# Without a plugin, srun would start copies that know nothing of each other.
choose_mpi_plugin() {
    [[ -z ${SLURM_MPI_TYPE:-} ]] || return 0
    [[ $(scontrol show config) =~ MpiDefault\ *=\ *(none|\(null\)) ]] || return 0
    SLURM_MPI_TYPE=$(plugin_for_program)
    [[ $(srun --mpi=list 2>&1) == *$SLURM_MPI_TYPE* ]] || SLURM_MPI_TYPE=pmi2
    export SLURM_MPI_TYPE
}

# launch RANKS ARGUMENT...: runs the program, filling one node after another.
launch() {
    local ranks=$1
    shift
    local nodes=$(((ranks + node_ranks - 1) / node_ranks))
    local per_node=$((ranks < node_ranks ? ranks : node_ranks))
    case ${LAUNCHER:-srun} in
    srun)
        choose_mpi_plugin
        # From SLURM 22.05, srun may not inherit --cpus-per-task from the job.
        srun --nodes="$nodes" --ntasks="$ranks" --ntasks-per-node="$per_node" \
            --cpus-per-task="$threads" --cpu-bind=cores --distribution=block:block \
            --kill-on-bad-exit=1 "$program" "$@"
        ;;
    mpirun)
        if [[ $(mpirun --version 2>&1) == *Open\ MPI* ]]; then
            mpirun -n "$ranks" --map-by "ppr:$per_node:node:PE=$threads" --bind-to core \
                "$program" "$@"
        else
            mpirun -n "$ranks" -ppn "$per_node" -bind-to "core:$threads" "$program" "$@"
        fi
        ;;
    *) fail "LAUNCHER is srun or mpirun, not $LAUNCHER" ;;
    esac
}

# 1, 2, 4, ... and all the ranks of the job.
rank_counts() {
    local ranks
    for ((ranks = 1; ranks < all_ranks; ranks *= 2)); do
        echo "$ranks"
    done
    echo "$all_ranks"
}

# Makes the folder of results, and within it one for points and outputs that goes with the job.
prepare_results() {
    results=${RESULTS:-$SLURM_JOB_NAME-$SLURM_JOB_ID}
    mkdir -p "$results"
    scratch=$(mktemp -d "$results/scratch.XXXXXX")
    trap 'rm -rf "$scratch"' EXIT
}

# generate POINTS: makes $scratch/points.h5.
generate() {
    launch "$all_ranks" generate "${KIND:-plummer}" -n "$1" -o "$scratch/points.h5" --quiet
}

# measure RANKS INPUT [COMMAND OPTION...]: writes a timing file for each repeat.
measure() {
    local ranks=$1 input=$2 repeat
    shift 2
    (($# > 0)) || set -- knn -k 16
    for ((repeat = 1; repeat <= ${REPEATS:-3}; ++repeat)); do
        launch "$ranks" "$1" "$input" "${@:2}" -o "$scratch/out.h5" \
            --timing "$results/ranks-$ranks-run-$repeat.json"
        rm "$scratch/out.h5"
    done
}
