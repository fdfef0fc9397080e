/* What the launcher has given this job: its ranks, and CPUs for their threads. */
#include "base/cgroup.h"
#include "cli/frame.h"

#include <math.h>
#include <omp.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* The plugin that SLURM's MPI guide gives for the usual build of this MPI. */
#ifdef OPEN_MPI
#define SRUN_PLUGIN "pmix"
#else
#define SRUN_PLUGIN "pmi2"
#endif

/* The number that an environment variable starts with, or 0. */
static long number_in(const char *variable)
{
    const char *text = getenv(variable);
    return text ? strtol(text, NULL, 10) : 0;
}

/* The innermost launcher counts: an mpirun inside a SLURM job inherits the variables of a step that
 * only started its daemons. */
fsp_status cli_check_launcher(cli_run *run)
{
    static const char *const variables[] = {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE",
                                            "SLURM_STEP_NUM_TASKS"};
    for (size_t i = 0; run->ranks == 1 && i < sizeof variables / sizeof *variables; ++i) {
        const long copies = number_in(variables[i]);
        if (copies == 1)
            break;
        if (copies > 1)
            return cli_fail(
                run, FSP_ERROR_MPI,
                "the launcher started %ld unconnected copies (%s=%ld), each an MPI job "
                "of one rank; to join them, use srun --mpi=%s, or the mpirun of the MPI that "
                "fairsplit was built with; to run this one alone, as in a task farm or an "
                "interactive shell, use 'env %s=1 fairsplit ...'",
                copies, variables[i], copies, SRUN_PLUGIN, variables[i]);
    }
    return FSP_OK;
}

/* Marks the CPUs that this rank's threads may use. If OpenMP binds threads, it has already narrowed
 * the first one to a single place. */
static void mark_cpus(int allowed[CPU_SETSIZE])
{
    for (int place = 0; place < omp_get_num_places(); ++place) {
        int ids[CPU_SETSIZE];
        const int count = omp_get_place_num_procs(place);
        if (count > CPU_SETSIZE)
            continue;
        omp_get_place_proc_ids(place, ids);
        for (int i = 0; i < count; ++i)
            allowed[ids[i] % CPU_SETSIZE] = 1;
    }
    cpu_set_t set;
    const bool known = sched_getaffinity(0, sizeof set, &set) == 0;
    for (int cpu = 0; cpu < CPU_SETSIZE; ++cpu)
        allowed[cpu] |= known ? CPU_ISSET(cpu, &set) != 0 : cpu < omp_get_num_procs();
}

/* Each CPU is divided among the ranks of its node that may use it. */
static double share_of_cpus(cli_machine *machine, int *node_ranks)
{
    int allowed[CPU_SETSIZE] = {0};
    int users[CPU_SETSIZE];
    mark_cpus(allowed);
    MPI_Comm node;
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    MPI_Comm_size(node, node_ranks);
    MPI_Allreduce(allowed, users, CPU_SETSIZE, MPI_INT, MPI_SUM, node);
    MPI_Comm_free(&node);
    double share = 1e-9; /* so that three thirds make one */
    for (int cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
        machine->cpus += allowed[cpu];
        share += allowed[cpu] ? 1.0 / users[cpu] : 0;
    }
    return share;
}

fsp_status cli_choose_threads(cli_run *run)
{
    cli_machine *machine = &run->frame->machine;
    int node_ranks;
    const double share = share_of_cpus(machine, &node_ranks);
    int threads = (int)cli_integer(run, "--threads");
    if (!threads && number_in("OMP_NUM_THREADS") > 0)
        threads = omp_get_max_threads();
    if (!threads) {
        const long granted = number_in("SLURM_CPUS_PER_TASK");
        const double cpus = fmin(share, (double)fsp_cgroup_cpus() / node_ranks);
        threads = (int)fmax(granted > 0 ? fmin(cpus, (double)granted) : cpus, 1);
    }
    struct {
        double cpus;
        int threads;
    } worst = {threads > 1 && threads > share ? share : INFINITY, threads};
    MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPI_DOUBLE_INT, MPI_MINLOC, MPI_COMM_WORLD);
    machine->crowded_threads = isfinite(worst.cpus) ? worst.threads : 0;
    machine->crowded_cpus = worst.cpus;
    return fsp_context_set_threads(run->ctx, threads);
}

void cli_describe_machine(const cli_run *run)
{
    const cli_machine *machine = &run->frame->machine;
    const int threads = fsp_context_threads(run->ctx);
    cli_print(run, "running", "%d rank%s x %d thread%s, %s kernels; rank 0 may use %d of %ld CPUs",
              run->ranks, run->ranks == 1 ? "" : "s", threads, threads == 1 ? "" : "s",
              fsp_context_isa(run->ctx), machine->cpus, sysconf(_SC_NPROCESSORS_ONLN));
    if (machine->crowded_threads)
        cli_warn(run,
                 "a rank's %d threads share %.3g CPU%s; use fewer threads, or "
                 "give it more cores with mpirun --bind-to none or --map-by slot:PE=%d, or srun "
                 "--cpus-per-task=%d",
                 machine->crowded_threads, machine->crowded_cpus,
                 machine->crowded_cpus > 1.001 ? "s" : "", machine->crowded_threads,
                 machine->crowded_threads);
}
