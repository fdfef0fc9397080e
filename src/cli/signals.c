/* What the program does about signals. */
#include "cli/frame.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

static const char *_Atomic temporary_paths[CLI_FILES];

static char crash_message[CLI_MESSAGE_BYTES];

/* A job that is cancelled, or runs out of time, leaves no temporary files. */
static void remove_and_end(int number)
{
    for (int file = 0; file < CLI_FILES; ++file) {
        const char *path = temporary_paths[file];
        if (path)
            unlink(path);
    }
    raise(number);
}

void cli_catch_signals(void)
{
    static const int endings[] = {SIGTERM, SIGINT, SIGHUP};
    for (size_t i = 0; i < sizeof endings / sizeof *endings; ++i) {
        struct sigaction action;
        sigaction(endings[i], NULL, &action);
        if (action.sa_handler != SIG_DFL)
            continue;
        action = (struct sigaction){.sa_handler = remove_and_end, .sa_flags = SA_RESETHAND};
        sigaction(endings[i], &action, NULL);
    }
    /* A file past its size limit is then a failed write, and a closed pipe loses only the summary.
     */
    signal(SIGXFSZ, SIG_IGN);
    signal(SIGPIPE, SIG_IGN);
}

void cli_remove_on_signal(cli_file file, const char *path)
{
    temporary_paths[file] = path;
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
