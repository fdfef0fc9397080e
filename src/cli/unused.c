/* Warnings about options that were given and have no effect on this run. They are not errors,
 * because a script may pass one set of options to every command. */
#include "cli/frame.h"

#include <string.h>

/* An `option` does nothing beside the `other` one, if that has the `value` or `value` is NULL. */
static const struct {
    const char *option, *other, *value;
} overridden[] = {{"--progress", "--quiet", NULL},   {"--verify", "--quiet", NULL},
                  {"--tol", "--method", "direct"},   {"--tol", "--order", NULL},
                  {"--order", "--method", "direct"}, {"--separation", "--method", "direct"}};

static void warn_if_overridden(const cli_run *run, const char *option)
{
    for (size_t i = 0; i < sizeof overridden / sizeof *overridden; ++i) {
        const char *other = overridden[i].other;
        const char *value = overridden[i].value;
        if (strcmp(overridden[i].option, option) == 0 &&
            (value ? cli_is(run, other, value) : cli_has(run, other))) {
            cli_warn(run, "%s has no effect with %s%s%s", option, other, value ? " " : "",
                     value ? value : "");
            return;
        }
    }
}

/* Why an option that is given has no use for the files that were read, or NULL if it has one. */
static const char *reason_in_input(const cli_run *run, const char *option)
{
    const int flags = run->frame->read_flags;
    const bool prints_only = run->frame->command->prints_only;
    const struct {
        const char *option;
        bool unused;
        const char *reason;
    } rules[] = {{"--positions", !(flags & FSP_READ_POINTS), "this run reads only boxes"},
                 {"--radii", !(flags & FSP_READ_RADII), "this run reads no radii"},
                 {"--radii", !(run->frame->named_flags & FSP_READ_RADII),
                  "the given names do not fit the second file, so its own radii are read"},
                 {"--charges", !(flags & FSP_READ_CHARGES), "this run reads no charges"},
                 {"--cell", !run->periodic && !prints_only, "no axis is periodic"},
                 {"--shifts", !run->periodic, "no axis is periodic"},
                 {"-o", prints_only, "this command only prints"}};
    for (size_t i = 0; i < sizeof rules / sizeof *rules; ++i) {
        if (rules[i].unused && strcmp(rules[i].option, option) == 0)
            return rules[i].reason;
    }
    return NULL;
}

void cli_warn_of_unused_options(const cli_run *run)
{
    const cli_arguments *arguments = &run->frame->arguments;
    for (int i = 0; i < arguments->count; ++i) {
        const char *option = arguments->options[i]->name;
        if (!arguments->values[i])
            continue;
        if (arguments->replaced[i])
            cli_warn(run, "%s %s has no effect: the later %s %s replaces it", option,
                     arguments->replaced[i], option, arguments->values[i]);
        const char *reason = reason_in_input(run, option);
        if (reason)
            cli_warn(run, "%s has no effect: %s", option, reason);
        else
            warn_if_overridden(run, option);
    }
}
