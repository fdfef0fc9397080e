#include "base/fp_env.h"

#if defined(__x86_64__)

#include <xmmintrin.h>

/* In both units the six exception flags are the lowest bits. The defaults mask every exception
 * and round to nearest. */
enum { FLAGS = 0x3f, DEFAULT_MXCSR = 0x1f80, DEFAULT_X87_CONTROL = 0x37f };

static fsp_fp_env current(void)
{
    uint16_t control, status;
    __asm__ volatile("fnstcw %0; fnstsw %1" : "=m"(control), "=a"(status));
    return (fsp_fp_env){_mm_getcsr(), control, status & FLAGS};
}

/* Loading the control word alone is fast, but it would deliver an exception that is pending: one
 * whose flag is set and whose mask is not. Then, or to change a flag, the whole state is loaded. */
static void set_x87(fsp_fp_env now, uint16_t control, uint16_t flags)
{
    if (now.x87_flags == flags && (flags & ~now.x87_control) == 0) {
        __asm__ volatile("fldcw %0" : : "m"(control));
        return;
    }
    struct {
        uint16_t control, unused, status, rest[11];
    } state;
    __asm__ volatile("fnstenv %0" : "=m"(state));
    state.control = control;
    state.status = (uint16_t)((state.status & ~FLAGS) | flags);
    __asm__ volatile("fldenv %0" : : "m"(state));
}

fsp_fp_env fsp_fp_env_use_default(void)
{
    const fsp_fp_env env = current();
    if ((env.mxcsr & ~FLAGS) != DEFAULT_MXCSR)
        _mm_setcsr(DEFAULT_MXCSR | (env.mxcsr & FLAGS));
    if (env.x87_control != DEFAULT_X87_CONTROL)
        set_x87(env, DEFAULT_X87_CONTROL, env.x87_flags);
    return env;
}

void fsp_fp_env_restore(const fsp_fp_env *env)
{
    const fsp_fp_env now = current();
    if (now.mxcsr != env->mxcsr)
        _mm_setcsr(env->mxcsr);
    if (now.x87_control != env->x87_control || now.x87_flags != env->x87_flags)
        set_x87(now, env->x87_control, env->x87_flags);
}

#else

fsp_fp_env fsp_fp_env_use_default(void)
{
    fenv_t env;
    fegetenv(&env);
    fesetenv(FE_DFL_ENV);
    return env;
}

void fsp_fp_env_restore(const fsp_fp_env *env)
{
    fesetenv(env);
}

#endif
