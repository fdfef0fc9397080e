/* The options that commands share, and the parser. */
#include "cli/frame.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static const cli_option input_options[] = {
    {"--positions", CLI_TEXT, "NAME[,NAME,NAME]", .help = "dataset or columns of the coordinates"},
    {"--radii", CLI_TEXT, "NAME", .help = "dataset or column of the radii"},
    {"--charges", CLI_TEXT, "NAME", .help = "dataset or column of the charges or masses"},
    {"--group", CLI_TEXT, "NAME[,NAME]", .help = "particle groups to read (default all)"},
    {"--frame", CLI_INTEGER, "I", "frame of a trajectory, from 0 (default the last)",
     .most = INFINITY},
    {"--dims", CLI_INTEGER, "D", "use the first D coordinates only", .least = 1,
     .most = FSP_MAX_DIM},
    {"--periodic", CLI_TEXT, "xyz|xy|...|none", .help = "periodic axes, in place of the file's"},
    {"--cell", CLI_TEXT, "L|LX,LY,LZ",
     .help = "cube or box in place of the file's cell; periodic by default"},
    {0}};

static const cli_option output_options[] = {
    {"-o", CLI_TEXT, "OUT.h5", "the result, as HDF5", .required = true, .scope = CLI_OUTPUT_NAME},
    {"--vtkhdf", CLI_TEXT, "FILE", .help = "also write a picture for ParaView",
     .scope = CLI_OUTPUT_NAME},
    {0}};

/* Scripts may give every command an -o. */
static const cli_option no_output_options[] = {
    {"-o", CLI_TEXT, .value = "OUT.h5", .scope = CLI_EACH_RANK}, {0}};

static const cli_option run_options[] = {
    {"--timing", CLI_TEXT, "FILE.json", .help = "write times, balance and peak memory",
     .scope = CLI_OUTPUT_NAME},
    {"--threads", CLI_INTEGER, "T", "threads a rank (default OMP_NUM_THREADS, or its CPUs)",
     .least = 1, .most = CLI_MOST_THREADS, .scope = CLI_EACH_RANK},
    {"--progress", CLI_REAL, "SECONDS", "time between reports of progress", "5", .most = INFINITY,
     .scope = CLI_EACH_RANK},
    {"--quiet", CLI_FLAG, .help = "print no summary and no progress, only warnings and errors",
     .scope = CLI_EACH_RANK},
    {0}};

void cli_list_options(const cli_command *command, cli_arguments *arguments)
{
    const cli_option *lists[] = {command->options,
                                 command->prints_only ? no_output_options : output_options,
                                 command->kinds ? NULL : input_options, run_options};
    *arguments = (cli_arguments){0};
    for (size_t i = 0; i < sizeof lists / sizeof lists[0]; ++i) {
        for (const cli_option *option = lists[i];
             option && option->name && arguments->count < CLI_MOST_OPTIONS; ++option)
            arguments->options[arguments->count++] = option;
    }
}

/* The option whose name is the first `length` characters of `name`, or -1. */
static int find(const cli_arguments *arguments, const char *name, size_t length)
{
    if (length == strlen("--output") && strncmp(name, "--output", length) == 0)
        length = strlen(name = "-o");
    for (int i = 0; i < arguments->count; ++i) {
        const char *known = arguments->options[i]->name;
        if (strlen(known) == length && strncmp(known, name, length) == 0)
            return i;
    }
    return -1;
}

static bool parse_real(const char *text, double *value)
{
    char *end;
    *value = strtod(text, &end);
    return end != text && !*end && !isnan(*value);
}

/* Takes 1e6 as well as 1000000. */
static bool parse_integer(const char *text, int64_t *value)
{
    char *end;
    errno = 0;
    *value = strtoll(text, &end, 10);
    if (end != text && !*end)
        return errno == 0;
    double real;
    if (!parse_real(text, &real) || !(fabs(real) < 0x1p63) || real != floor(real))
        return false;
    *value = (int64_t)real;
    return true;
}

bool cli_same_value(const cli_option *option, const char *first, const char *second)
{
    if (!first || !second)
        return first == second;
    int64_t integers[2];
    double reals[2];
    if (option->kind == CLI_INTEGER && parse_integer(first, &integers[0]) &&
        parse_integer(second, &integers[1]))
        return integers[0] == integers[1];
    if (option->kind == CLI_REAL && parse_real(first, &reals[0]) && parse_real(second, &reals[1]))
        return reals[0] == reals[1];
    return strcmp(first, second) == 0;
}

static bool is_choice(const char *choices, const char *word)
{
    for (size_t length = 0; *choices; choices += length + (choices[length] == '|')) {
        length = strcspn(choices, "|");
        if (length == strlen(word) && strncmp(choices, word, length) == 0)
            return true;
    }
    return false;
}

static fsp_status check_number(cli_run *run, const cli_option *option, const char *text)
{
    int64_t integer;
    double value;
    if (!parse_real(text, &value) ||
        (option->kind == CLI_INTEGER && !parse_integer(text, &integer)))
        return cli_fail(run, FSP_ERROR_ARGUMENT, "%s needs a %snumber, not '%s'", option->name,
                        option->kind == CLI_INTEGER ? "64-bit whole " : "", text);
    if (option->least == 0 && option->most == 0)
        return FSP_OK;
    if (value < option->least || value > option->most)
        return cli_fail(run, FSP_ERROR_ARGUMENT, "%s must be at %s %.15g, not %s", option->name,
                        value < option->least ? "least" : "most",
                        value < option->least ? option->least : option->most, text);
    return FSP_OK;
}

static fsp_status check_value(cli_run *run, const cli_option *option, const char *text)
{
    if (!text || !*text)
        return cli_fail(run, FSP_ERROR_ARGUMENT, "%s needs a value, %s", option->name,
                        option->value);
    if (option->kind == CLI_CHOICE && !is_choice(option->value, text))
        return cli_fail(run, FSP_ERROR_ARGUMENT, "%s must be one of %s, not '%s'", option->name,
                        option->value, text);
    return option->kind == CLI_INTEGER || option->kind == CLI_REAL ? check_number(run, option, text)
                                                                   : FSP_OK;
}

/* Takes "--name value", "--name=value", "-n value" or "-nvalue", and moves `next` past it. */
static fsp_status take_option(cli_run *run, char ***next)
{
    cli_arguments *arguments = &run->frame->arguments;
    const char *word = *(*next)++;
    const size_t length = word[1] == '-' ? strcspn(word, "=") : 2;
    const int found = find(arguments, word, length);
    if (found < 0)
        return cli_fail(run, FSP_ERROR_ARGUMENT, "%s has no option %s; see 'fairsplit %s --help'",
                        run->frame->command->name, word, run->frame->command->name);
    const cli_option *option = arguments->options[found];
    const char *value = word[length] ? word + length + (word[length] == '=') : NULL;
    if (option->kind == CLI_FLAG) {
        arguments->values[found] = "";
        return value ? cli_fail(run, FSP_ERROR_ARGUMENT, "%s takes no value", option->name)
                     : FSP_OK;
    }
    if (!value && **next && find(arguments, **next, strlen(**next)) < 0)
        value = *(*next)++;
    if (arguments->values[found] && !cli_same_value(option, arguments->values[found], value))
        arguments->replaced[found] = arguments->values[found];
    arguments->values[found] = value;
    return check_value(run, option, value);
}

static fsp_status check_complete(cli_run *run)
{
    const cli_command *command = run->frame->command;
    const cli_arguments *arguments = &run->frame->arguments;
    if (command->kinds && !(arguments->operand && is_choice(command->kinds, arguments->operand)))
        return cli_fail(run, FSP_ERROR_ARGUMENT, "%s needs one of the kinds %s, not '%s'",
                        command->name, command->kinds,
                        arguments->operand ? arguments->operand : "");
    if (!arguments->operand)
        return cli_fail(run, FSP_ERROR_ARGUMENT, "%s needs an input file", command->name);
    for (int i = 0; i < arguments->count; ++i) {
        const cli_option *option = arguments->options[i];
        if (option->required && !arguments->values[i])
            return cli_fail(run, FSP_ERROR_ARGUMENT, "%s needs %s %s: %s", command->name,
                            option->name, option->value, option->help);
    }
    return FSP_OK;
}

fsp_status cli_parse(cli_run *run)
{
    cli_arguments *arguments = &run->frame->arguments;
    cli_list_options(run->frame->command, arguments);
    bool options_ended = false;
    for (char **next = run->frame->argv + 2; *next;) {
        const char *word = *next;
        if (!options_ended && strcmp(word, "--") == 0) {
            options_ended = true;
            ++next;
        } else if (!options_ended && word[0] == '-' && word[1]) {
            if (take_option(run, &next) != FSP_OK)
                return FSP_ERROR_ARGUMENT;
        } else if (arguments->operand) {
            return cli_fail(run, FSP_ERROR_ARGUMENT, "%s takes one input, but got '%s' and '%s'",
                            run->frame->command->name, arguments->operand, word);
        } else {
            arguments->operand = *next++;
        }
    }
    return check_complete(run);
}

const char *cli_operand(const cli_run *run)
{
    return run->frame->arguments.operand;
}

bool cli_has(const cli_run *run, const char *name)
{
    const int found = find(&run->frame->arguments, name, strlen(name));
    return found >= 0 && run->frame->arguments.values[found];
}

const char *cli_text(const cli_run *run, const char *name)
{
    const cli_arguments *arguments = &run->frame->arguments;
    const int found = find(arguments, name, strlen(name));
    if (found < 0)
        return NULL;
    return arguments->values[found] ? arguments->values[found]
                                    : arguments->options[found]->fallback;
}

bool cli_is(const cli_run *run, const char *name, const char *word)
{
    const char *text = cli_text(run, name);
    return text && strcmp(text, word) == 0;
}

int64_t cli_integer(const cli_run *run, const char *name)
{
    const char *text = cli_text(run, name);
    int64_t value;
    return text && parse_integer(text, &value) ? value : 0;
}

double cli_real(const cli_run *run, const char *name)
{
    const char *text = cli_text(run, name);
    double value;
    return text && parse_real(text, &value) ? value : 0;
}

fsp_status cli_exclude(cli_run *run, const char *name, const char *other)
{
    if (cli_has(run, name) && cli_has(run, other))
        return cli_fail(run, FSP_ERROR_ARGUMENT, "%s cannot be used with %s", name, other);
    return FSP_OK;
}
