/* A thread's floating-point environment: which exceptions trap, the flags of those raised so far,
 * the rounding mode, and whether subnormal numbers are flushed to zero.
 *
 * The library needs IEEE 754's default environment. Its kernels compute on unused vector lanes and
 * use infinity as a bound, which would trap, and its results are exact only when rounded to
 * nearest with gradual underflow. A host may have chosen otherwise, for example by gfortran's
 * -ffpe-trap or by linking with -ffast-math. So each thread takes the default environment while it
 * works for the library, and gets its own back afterwards, flags included:
 *
 *   - the calling thread by FSP_BEGIN (base/context.h), or by FSP_DEFAULT_FP_ENV in a public
 *     function that must not write to a context;
 *   - the threads of a team by FSP_PARALLEL and FSP_PARALLEL_FOR (base/parallel.h).
 *
 * A host's callback runs between fsp_use_host_fp_env (base/context.h) and fsp_fp_env_use_default.
 */
#ifndef FSP_BASE_FP_ENV_H
#define FSP_BASE_FP_ENV_H

#if defined(__x86_64__)
#include <stdint.h>

/* Here fegetenv and fesetenv take hundreds of cycles, so the registers are read directly and only
 * written if they differ. The x87 unit counts too, since strtod follows its rounding mode. */
typedef struct fsp_fp_env {
    uint32_t mxcsr;
    uint16_t x87_control, x87_flags;
} fsp_fp_env;
#else
#include <fenv.h>

typedef fenv_t fsp_fp_env;
#endif

/* Gives this thread the default modes, and returns the environment that it had. These functions
 * are not inline, because a compiler moves arithmetic across a write to those registers. */
fsp_fp_env fsp_fp_env_use_default(void);

/* Gives this thread `env`. It raises no exception. */
void fsp_fp_env_restore(const fsp_fp_env *env);

/* A declaration that holds the default environment until the enclosing block is left. */
#define FSP_DEFAULT_FP_ENV                                                                         \
    __attribute__((cleanup(fsp_fp_env_restore), unused)) const fsp_fp_env fsp_outer_fp_env =       \
        fsp_fp_env_use_default()

#endif
