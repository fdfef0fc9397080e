#include "cli/frame.h"

#include <stdio.h>

void cli_print_overview(const cli_command *const *commands)
{
    puts("Usage: [mpirun -np P] fairsplit COMMAND INPUT -o OUT.h5 [options]\n\n"
         "Exact neighbour searches, pair decompositions and potentials on a distributed fair\n"
         "split tree. The format of INPUT is recognised by its content.\n\n"
         "Commands:");
    for (; *commands; ++commands)
        printf("  %-14s%s\n", (*commands)->name, (*commands)->summary);
    puts(
        "\n'fairsplit COMMAND --help' lists a command's options, and 'fairsplit --version' prints\n"
        "the version. The exit status is 0 when done, 2 for wrong usage and 1 for other failures.");
}

static void print_option(const cli_option *option)
{
    char usage[80];
    snprintf(usage, sizeof usage, "%s %s", option->name, option->value ? option->value : "");
    printf("  %-29s %s", usage, option->help);
    if (option->fallback)
        printf(" (default %s)", option->fallback);
    putchar('\n');
}

void cli_print_help(const cli_command *command)
{
    cli_arguments arguments;
    cli_list_options(command, &arguments);
    printf("Usage: [mpirun -np P] fairsplit %s %s", command->name,
           command->kinds ? "KIND" : "INPUT");
    for (int i = 0; i < arguments.count; ++i) {
        if (arguments.options[i]->required)
            printf(" %s %s", arguments.options[i]->name, arguments.options[i]->value);
    }
    printf(" [options]\n\n%s\n", command->summary);
    if (command->kinds)
        printf("KIND: %s\n", command->kinds);
    if (command->details)
        printf("%s\n", command->details);
    puts("\nOptions:");
    for (int i = 0; i < arguments.count; ++i) {
        if (arguments.options[i]->help)
            print_option(arguments.options[i]);
    }
}
