/* Ranks with different instruction sets or CPUs get the bits of one rank with their common set. */
#include "fmm/fields.h"
#include "fmm/local/root_signature.h"

#include <string.h>

/* The sets on which this rank poses as another maker's CPU. The linker diverts the library's calls
 * for a signature to the functions below. */
static bool other_maker[FSP_ISA_COUNT];

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names
#define DIVERT(name, isa)                                                                          \
    uint32_t __real_fsp_root_signature_##name(void);                                               \
    uint32_t __wrap_fsp_root_signature_##name(void)                                                \
    {                                                                                              \
        return __real_fsp_root_signature_##name() + other_maker[isa];                              \
    }

DIVERT(portable, FSP_ISA_PORTABLE)
#if defined(__x86_64__)
DIVERT(avx2, FSP_ISA_AVX2)
DIVERT(avx512, FSP_ISA_AVX512)
#endif
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

static void check_runs_as(fsp_context *ctx, fsp_isa isa, const problem *p)
{
    const char *own = fsp_context_isa(ctx);
    field whole = solve_alone(fsp_isa_name(isa), p);
    field part = solve(ctx, p, SPREAD_EVEN);
    check_same_bits(&part, &whole);
    CHECK(strcmp(own, fsp_context_isa(ctx)) == 0);
    free_field(&part);
    free_field(&whole);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    const fsp_isa widest = fsp_isa_widest();
    const bool last = fsp_context_rank(ctx) == fsp_context_ranks(ctx) - 1;
    problem p = make_problem(SET_UNIFORM, 2000, 3, 1);
    p.tolerance = 1e-4;
    for (fsp_isa isa = FSP_ISA_PORTABLE; isa <= widest; ++isa) {
        test_case("one rank has %s", fsp_isa_name(isa));
        CHECK_OK(ctx, fsp_context_set_isa(ctx, fsp_isa_name(last ? isa : widest)));
        check_runs_as(ctx, isa, &p);
    }
    for (fsp_isa isa = widest; isa > FSP_ISA_PORTABLE; --isa) {
        test_case("one rank has other roots from %s up", fsp_isa_name(isa));
        other_maker[isa] = last;
        check_runs_as(ctx, isa - 1, &p);
    }
    free_problem(&p);
    return test_end(ctx);
}
