/* Compiles the kernels in simd/ once per instruction set, and asks the CPU which can run. */
#include <float.h>
#include <math.h>
#include <stddef.h>
#include <string.h>

#include "abf_kernels.h"
#include "compiler.h"

#define PASTE_(a, b) a##_##b
#define PASTE(a, b) PASTE_(a, b)
#define QUOTE_(a) #a
#define QUOTE(a) QUOTE_(a)
#define NAME(function) PASTE(function, ISA)

#include "../abfcore/_core/recurrence/next_z.h"
#include "simd/scalar.h"

#define ISA baseline
#define KERNEL static
#include "simd/table.h"

#if defined(GNU_EXTENSIONS) && defined(__x86_64__)
#include <cpuid.h>

#define ISA avx2
#define VECTOR_BYTES 32
#define KERNEL static __attribute__((target("avx2,fma")))
#include "simd/table.h"

#define ISA avx512
#define VECTOR_BYTES 64
#define KERNEL static __attribute__((target("avx2,fma,avx512f,avx512dq,avx512vl")))
#include "simd/table.h"

static int has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

#ifdef __APPLE__
#include <sys/sysctl.h>

#include "darwin.h"

/* Darwin saves these registers only from their first use, so XGETBV does not list them. */
static int saves_avx512(unsigned saved)
{
    int has = 0;
    char release[64] = "";
    size_t size = sizeof has, length = sizeof release - 1;
    (void)saved;
    return sysctlbyname("hw.optional.avx512f", &has, &size, NULL, 0) == 0 && has
           && sysctlbyname("kern.osrelease", release, &length, NULL, 0) == 0
           && abf_darwin_keeps_masks(release);
}
#else
static int saves_avx512(unsigned saved) { return has_all(saved, 0xe6); }
#endif

/* CPUID says what the CPU has, XGETBV which registers the system saves. */
static int highest_level(void)
{
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !has_all(c, bit_OSXSAVE | bit_AVX | bit_FMA))
        return 0;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!has_all(saved, 0x06) || !__get_cpuid_count(7, 0, &a, &b, &c, &d) || !(b & bit_AVX2))
        return 0;
    return saves_avx512(saved) && has_all(b, bit_AVX512F | bit_AVX512DQ | bit_AVX512VL) ? 2 : 1;
}

static const abf_kernels *const tables[] = {&table_baseline, &table_avx2, &table_avx512};
#else
static int highest_level(void) { return 0; }

static const abf_kernels *const tables[] = {&table_baseline};
#endif

const abf_kernels *abf_available_kernels(int index)
{
    return index >= 0 && index <= highest_level() ? tables[index] : NULL;
}
