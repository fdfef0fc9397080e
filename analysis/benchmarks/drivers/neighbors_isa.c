/* Prints the instruction sets that the library runs on this CPU, its own choice first. */
#include "fairsplit_driver.h"

int main(void)
{
    fsp_context *ctx = NULL;
    driver_require(fsp_context_create_serial(&ctx) == FSP_OK, "cannot make a context");
    const char *usual = fsp_context_isa(ctx);
    const char *const names[] = {"avx512", "avx2", "portable"};
    puts(usual);
    for (size_t k = 0; k < sizeof names / sizeof *names; ++k) {
        if (strcmp(names[k], usual) != 0 && fsp_context_set_isa(ctx, names[k]) == FSP_OK)
            puts(names[k]);
    }
    fsp_context_destroy(ctx);
    return EXIT_SUCCESS;
}
