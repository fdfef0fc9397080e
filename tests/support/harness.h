/* The frame of a C test: one MPI program with a main that calls test_begin and test_end. */
#ifndef TESTS_HARNESS_H
#define TESTS_HARNESS_H

#include "base/context.h"
#include "fairsplit/fairsplit.h"

#include <stdbool.h>
#include <stddef.h>

/* Starts MPI, and returns a context on all ranks. From then on every thread traps invalid
 * operations, divisions by zero and overflows, as in a host built with gfortran's -ffpe-trap. Test
 * code that raises those itself declares FSP_DEFAULT_FP_ENV first, and code that calls the
 * library's private functions with a context declares FSP_CALL_SCOPE. */
fsp_context *test_begin(int *argc, char ***argv);

/* Checks that the library holds no memory and that the traps are still on, stops MPI, and returns
 * the exit status. */
int test_end(fsp_context *ctx);

/* Names what is being tested, for the report of a failure. */
void test_case(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Reports and ends all ranks. */
_Noreturn void test_fail(const char *file, int line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

void test_expect_status(const char *file, int line, const fsp_context *ctx, fsp_status got,
                        fsp_status expected, const char *words);

#define CHECK_THAT(condition, ...)                                                                 \
    ((condition) ? (void)0 : test_fail(__FILE__, __LINE__, __VA_ARGS__))
#define CHECK(condition) CHECK_THAT(condition, "%s", #condition)
#define CHECK_OK(ctx, call) test_expect_status(__FILE__, __LINE__, ctx, call, FSP_OK, NULL)

/* The call fails with `status`, and the error text contains `words`. */
#define CHECK_FAILS(ctx, call, status, words)                                                      \
    test_expect_status(__FILE__, __LINE__, ctx, call, status, words)

/* Zeroed memory, to be freed with free. Never NULL. */
void *test_alloc(int64_t count, size_t size) __attribute__((returns_nonnull));

/* Collective. Sets up the context's `variant`-th way of running, and returns false when there is
 * none. Together they cover each instruction set of the CPU, 1 to 3 threads, a 1 kB message cap
 * and relayed exchanges. Variant 0 is the default. */
bool test_variant(fsp_context *ctx, int variant);
int test_variant_count(void);

/* Collective. Runs `attempt` again and again, while the first, second, ... allocation on the last
 * rank fails. It must return FSP_ERROR_MEMORY on all ranks and hold no memory afterwards, until the
 * run in which nothing fails. A failure in a local call reaches the others by test_agree. */
void test_each_allocation_failing(fsp_context *ctx, fsp_status (*attempt)(fsp_context *, void *),
                                  void *user);

/* Collective. The worst of the ranks' statuses, as a host code would find after local calls. */
fsp_status test_agree(fsp_status status);

#endif
