/* Hints to the compiler, for those that take them. */
#ifndef ABF_COMPILER_H
#define ABF_COMPILER_H

#if defined(__GNUC__) && !defined(ABF_PORTABLE)
#define GNU_EXTENSIONS
#define PRAGMA(text) _Pragma(#text)
#define SIMD PRAGMA(omp simd)
#define SIMD_SUM(...) PRAGMA(omp simd reduction(+ : __VA_ARGS__))
#define INLINE static inline __attribute__((always_inline))
#define PREFETCH(address) __builtin_prefetch(address, 0, 2)
#else
#define SIMD
#define SIMD_SUM(...)
#define INLINE static inline
#define PREFETCH(address) ((void)0)
#endif

#endif
