/* What GCC, Clang and MSVC spell differently. */
#ifndef MUGL_PORTABLE_H
#define MUGL_PORTABLE_H

#include <stddef.h>
#include <stdint.h>

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#define MUGL_X86 1
#elif defined(__aarch64__) || defined(_M_ARM64)
#define MUGL_ARM 1
#endif

#if defined(_MSC_VER)
#include <intrin.h>
#define MUGL_INLINE static __forceinline
#if defined(MUGL_X86)
#define mugl_prefetch(address) _mm_prefetch((const char *)(address), _MM_HINT_T0)
#else
#define mugl_prefetch(address) ((void)(address))
#endif
MUGL_INLINE int mugl_lowest_bit(uint32_t mask) {
    unsigned long bit;
    _BitScanForward(&bit, mask);
    return (int)bit;
}
#else
#define MUGL_INLINE static inline __attribute__((always_inline))
#define mugl_prefetch(address) __builtin_prefetch(address)
#define mugl_lowest_bit(mask) __builtin_ctz(mask)
#endif

#endif
