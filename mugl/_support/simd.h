/* Portable ways to ask for vector code. */
#ifndef MUGL_SIMD_H
#define MUGL_SIMD_H

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h> /* defines __GLIBC__ */

/* One copy of a function per instruction set, chosen by the loader; only glibc's can. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__clang__) && __clang_major__ >= 14
#define MUGL_CLONES __attribute__((target_clones("avx512f", "avx2", "default")))
#elif defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define MUGL_CLONES \
    __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default"), unused))
#elif defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 7
#define MUGL_CLONES __attribute__((target_clones("avx512f", "avx2", "default"), unused))
#else
#define MUGL_CLONES inline
#endif

#if defined(__GNUC__)
#define MUGL_PRAGMA(text) _Pragma(#text)
#define MUGL_SIMD(clauses) MUGL_PRAGMA(omp simd clauses)
#define mugl_prefetch(address) __builtin_prefetch(address)
#define MUGL_LOWEST_BIT(mask) __builtin_ctz(mask)
#else
static int MUGL_LOWEST_BIT(uint32_t mask) {
    int bit = 0;
    while (!(mask >> bit & 1)) bit++;
    return bit;
}
#define MUGL_SIMD(clauses)
#define mugl_prefetch(address) ((void)(address))
#endif

#endif
