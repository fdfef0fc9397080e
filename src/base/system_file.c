#include "base/system_file.h"

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int64_t fsp_system_number(const char *path, const char *label, int skipped)
{
    FILE *file = fopen(path, "r");
    if (!file)
        return -1;
    char line[512];
    bool found = false;
    while (!found && fgets(line, sizeof line, file))
        found = strncmp(line, label, strlen(label)) == 0;
    fclose(file);
    int64_t value = -1;
    char *end = line + strlen(label);
    for (int i = 0; found && i <= skipped; ++i) {
        const char *start = end;
        value = strtoll(start, &end, 10);
        found = end != start;
    }
    return found ? value : -1;
}
