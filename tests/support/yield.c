/* MPICH on UCX never gives up its core while it waits, so with more ranks than cores each exchange
 * takes a time slice. Preloaded, this yields whenever a poll has found nothing. */
#include <dlfcn.h>
#include <sched.h>
#include <string.h>

__attribute__((visibility("default"))) unsigned ucp_worker_progress(void *worker)
{
    static unsigned (*progress)(void *);
    if (!progress) {
        /* By name, since Python loads MPI outside the scope of RTLD_NEXT. */
        const void *symbol = dlsym(dlopen("libucp.so.0", RTLD_LAZY), "ucp_worker_progress");
        memcpy(&progress, &symbol, sizeof progress);
    }
    const unsigned events = progress(worker);
    if (events == 0)
        sched_yield();
    return events;
}
