/* Runs a fuzz target without libFuzzer: on each file named, on each of its beginnings, and with
 * each of its bytes in turn replaced. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LARGEST_FILE = 4096 };

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* A block of the exact size lets the address sanitizer see a read past its end. */
static void run(const uint8_t *data, size_t size)
{
    uint8_t *copy = malloc(size);
    if (!copy)
        abort();
    LLVMFuzzerTestOneInput(memcpy(copy, data, size), size);
    free(copy);
}

int main(int argc, char **argv)
{
    static const uint8_t troublesome[] = "\n\r\"#,-.09 e\xff";
    for (int i = 1; i < argc; ++i) {
        uint8_t data[LARGEST_FILE];
        FILE *file = fopen(argv[i], "rb");
        if (!file) {
            perror(argv[i]);
            return 1;
        }
        const size_t size = fread(data, 1, sizeof data, file);
        fclose(file);
        for (size_t at = 0; at < size; ++at) {
            run(data, at + 1);
            const uint8_t kept = data[at];
            data[at] = troublesome[at % sizeof troublesome];
            run(data, size);
            data[at] = kept;
        }
    }
    return argc > 1 ? 0 : 1;
}
