/* What the program does about signals: a job that is ended leaves no temporary files. */
#include "cli/frame.h"

#include <limits.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

/* A handler can run on any thread at any time, so the paths are copies that last to the end. */
static char temporary_paths[CLI_FILES][PATH_MAX];
static atomic_bool has_path[CLI_FILES];

static struct sigaction earlier_actions[NSIG];
static atomic_int ending_signal; /* the first that has arrived, or 0 */
static atomic_int delay_ms;      /* how long the end may be put off, or 0 */

static char crash_message[CLI_MESSAGE_BYTES];

static void remove_files(void)
{
    for (int file = 0; file < CLI_FILES; ++file) {
        if (has_path[file])
            unlink(temporary_paths[file]);
    }
}

/* Dies of the signal, so that the launcher and the batch system report the true cause. A handler
 * of MPI's gets its turn first, since it may have shared memory to remove. */
static void end_by_signal(int number)
{
    remove_files();
    sigset_t only;
    sigemptyset(&only);
    sigaddset(&only, number);
    sigaction(number, &earlier_actions[number], NULL);
    pthread_sigmask(SIG_UNBLOCK, &only, NULL);
    raise(number);
    signal(number, SIG_DFL);
    raise(number);
    /* The first process of a container is immune to a signal's default action. */
    _exit(128 + number);
}

static void end_after_delay(int number)
{
    (void)number;
    end_by_signal(ending_signal);
}

static void remove_and_end(int number)
{
    int none = 0;
    if (!atomic_compare_exchange_strong(&ending_signal, &none, number))
        return;
    const long delay = delay_ms;
    if (delay == 0)
        end_by_signal(number);
    /* The run may be waiting for a rank that has died, so the delay needs a timer. */
    remove_files();
    const struct itimerval timer = {.it_value = {delay / 1000, delay % 1000 * 1000}};
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = end_after_delay}, NULL);
    setitimer(ITIMER_REAL, &timer, NULL);
}

/* For a signal that a library has taken for its own use, as MPICH takes SIGUSR1 and UCX takes
 * SIGHUP. The run goes on, unless that library's handler has restored the default action, which is
 * how a handler prepares to end the process. */
static void pass_on(int number, siginfo_t *about, void *context)
{
    const struct sigaction *earlier = &earlier_actions[number];
    if (earlier->sa_flags & SA_SIGINFO)
        earlier->sa_sigaction(number, about, context);
    else
        earlier->sa_handler(number);
    struct sigaction now;
    if (sigaction(number, NULL, &now) == 0 && now.sa_handler == SIG_DFL) {
        remove_files();
        raise(number);
    }
}

/* A signal that is ignored, as under nohup, stays so. */
static void catch_signal(int number, bool always_ends)
{
    struct sigaction *earlier = &earlier_actions[number];
    if (sigaction(number, NULL, earlier) != 0 || earlier->sa_handler == SIG_IGN)
        return;
    struct sigaction action = {.sa_handler = remove_and_end, .sa_flags = SA_RESTART};
    if (earlier->sa_handler != SIG_DFL && !always_ends)
        action = (struct sigaction){.sa_sigaction = pass_on, .sa_flags = SA_RESTART | SA_SIGINFO};
    sigaction(number, &action, NULL);
}

void cli_catch_signals(void)
{
    static const int orders_to_end[] = {SIGTERM, SIGINT, SIGQUIT, SIGXCPU, SIGABRT};
    /* These end a process too, by default, and `sbatch --signal` can send any of them. */
    static const int others[] = {SIGHUP,    SIGUSR1, SIGUSR2, SIGALRM,
                                 SIGVTALRM, SIGPROF, SIGIO,   SIGPWR};
    for (size_t i = 0; i < sizeof orders_to_end / sizeof *orders_to_end; ++i)
        catch_signal(orders_to_end[i], true);
    for (size_t i = 0; i < sizeof others / sizeof *others; ++i)
        catch_signal(others[i], false);
    for (int number = SIGRTMIN; number <= SIGRTMAX; ++number)
        catch_signal(number, false);
    /* Libraries call exit, both from their handlers and on errors that they cannot report. */
    atexit(remove_files);
    /* A file past its size limit is then a failed write, and a closed pipe loses only the summary.
     */
    signal(SIGXFSZ, SIG_IGN);
    signal(SIGPIPE, SIG_IGN);
}

void cli_remove_on_signal(cli_file file, const char *path)
{
    snprintf(temporary_paths[file], PATH_MAX, "%s", path);
    has_path[file] = true;
}

/* This sets the delay and then looks for a signal, and the handler does the reverse. So whichever
 * thread the handler runs on, one of the two sees what the other has done. */
static void set_delay(int milliseconds)
{
    delay_ms = milliseconds;
    if (ending_signal)
        end_by_signal(ending_signal);
}

void cli_delay_signals(int milliseconds)
{
    set_delay(milliseconds);
    /* No file may appear while a rank can still die at once: the launcher might answer its death
     * by sending SIGKILL to the others. */
    MPI_Barrier(MPI_COMM_WORLD);
}

void cli_resume_signals(void)
{
    set_delay(0);
}

static void report_crash(int number)
{
    (void)number;
    const ssize_t written = write(STDERR_FILENO, crash_message, strlen(crash_message));
    (void)written;
    _exit(1);
}

void cli_blame_crash_on(const char *path)
{
    static const int crashes[] = {SIGSEGV, SIGBUS, SIGFPE, SIGABRT, SIGVTALRM};
    static struct sigaction earlier[sizeof crashes / sizeof *crashes];
    if (path)
        snprintf(crash_message, sizeof crash_message,
                 "fairsplit: %.1000s: the reader crashed or got stuck; the file is most likely "
                 "corrupt\n",
                 path);
    const struct sigaction action = {.sa_handler = report_crash};
    for (size_t i = 0; i < sizeof crashes / sizeof *crashes; ++i)
        sigaction(crashes[i], path ? &action : &earlier[i], path ? &earlier[i] : NULL);
}

/* Time spent waiting for a slow file system does not count. */
void cli_watch_for_loop(bool watching)
{
    const struct itimerval timer = {.it_value = {.tv_sec = watching ? 10 : 0}};
    setitimer(ITIMER_VIRTUAL, &timer, NULL);
}
