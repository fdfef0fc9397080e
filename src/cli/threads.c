/* Starts a rank's threads. When the system refuses a thread, OpenMP ends the process and the other
 * ranks cannot learn why. So the program first tries as many plain threads of the same size. */
#include "cli/frame.h"

#include <ctype.h>
#include <math.h>
#include <omp.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

/* The bytes that a variable such as OMP_STACKSIZE asks for, or 0. The default unit is 1024 bytes.
 */
static size_t stack_bytes_in(const char *variable)
{
    static const char units[] = "BKMG";
    const char *text = getenv(variable);
    if (!text)
        return 0;
    char *end;
    const double number = (double)strtoull(text, &end, 10);
    end += strspn(end, " \t");
    const char *unit = strchr(units, *end ? toupper((unsigned char)*end++) : 'K');
    if (!unit || end[strspn(end, " \t")])
        return 0;
    const double bytes = ldexp(number, 10 * (int)(unit - units));
    return bytes < (double)SIZE_MAX ? (size_t)bytes : 0;
}

/* Without a valid size in the environment, OpenMP's threads get the system's default too. */
static void imitate_openmp(pthread_attr_t *attributes)
{
    pthread_attr_init(attributes);
    size_t bytes = stack_bytes_in("OMP_STACKSIZE");
    bytes = bytes ? bytes : stack_bytes_in("GOMP_STACKSIZE");
    if (bytes)
        pthread_attr_setstacksize(attributes, bytes);
}

static void *wait_at_gate(void *gate)
{
    pthread_mutex_lock(gate);
    pthread_mutex_unlock(gate);
    return NULL;
}

static fsp_status try_threads(cli_run *run, int wanted)
{
    pthread_t others[CLI_MOST_THREADS];
    pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;
    pthread_attr_t attributes;
    imitate_openmp(&attributes);
    pthread_mutex_lock(&gate);
    int started = 0;
    int error = 0;
    while (started < wanted - 1 && !error) {
        error = pthread_create(&others[started], &attributes, wait_at_gate, &gate);
        started += !error;
    }
    /* The ranks of a node share the limit on a user's threads, so all hold theirs at once. A
     * rank that has run out first lets go, since MPI may need memory to spread the failure. */
    const fsp_status status = error ? FSP_ERROR_LIMIT : cli_agree(run, FSP_OK);
    pthread_mutex_unlock(&gate);
    for (int i = 0; i < started; ++i)
        pthread_join(others[i], NULL);
    size_t stack_bytes = 0;
    pthread_attr_getstacksize(&attributes, &stack_bytes);
    pthread_attr_destroy(&attributes);
    if (!error)
        return status;
    /* Describing a file gains little from threads, and should work on a strict login node. */
    if (run->frame->command->prints_only)
        return cli_agree(run, fsp_context_set_threads(run->ctx, 1));
    return cli_fail(run, status,
                    "rank %d could start only %d of %d threads, with stacks of %.3g MB (%s); lower "
                    "--threads or OMP_STACKSIZE, or raise ulimit -v or ulimit -u",
                    run->rank, started + 1, wanted, (double)stack_bytes / 1e6, strerror(error));
}

fsp_status cli_start_threads(cli_run *run)
{
    const int threads = fsp_context_threads(run->ctx);
    /* With dynamic teams, OpenMP may well start fewer threads than are asked for. */
    const int limit = omp_get_dynamic() ? 1 : omp_get_thread_limit();
    CLI_TRY(run, try_threads(run, threads < limit ? threads : limit));
    /* The stacks are taken now, so that the checks of free memory count them. The barrier keeps the
     * compiler from dropping an empty region. */
#pragma omp parallel num_threads(fsp_context_threads(run->ctx))
    {
#pragma omp barrier
    }
    return FSP_OK;
}
