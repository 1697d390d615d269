/* The levels that were built, and which of them the processor and the system can run.

   setup.py defines MUGL_HAS_name for each level beyond the baseline that it could build. */
#include "_simd/table.h"

#if defined(MUGL_X86)
#if !defined(_MSC_VER)
#include <cpuid.h>
#endif

enum { EAX, EBX, ECX, EDX };

static uint32_t cpuid(uint32_t leaf, uint32_t part, int which) {
#if defined(_MSC_VER)
    int out[4];
    __cpuidex(out, (int)leaf, (int)part);
#else
    unsigned out[4];
    __cpuid_count(leaf, part, out[EAX], out[EBX], out[ECX], out[EDX]);
#endif
    return (uint32_t)out[which];
}

/* The registers that the system saves when it switches threads. */
static uint32_t saved_registers(void) {
#if defined(_MSC_VER) && !defined(__clang__)
    return (uint32_t)_xgetbv(0);
#else
    uint32_t low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
#endif
}

static int has(uint32_t bits, uint32_t wanted) { return (bits & wanted) == wanted; }

static int has_avx2(void) {
    const uint32_t fma_xgetbv_avx = 1u << 12 | 1u << 27 | 1u << 28;
    const uint32_t bmi_avx2_bmi2 = 1u << 3 | 1u << 5 | 1u << 8; /* MSVC's /arch:AVX2 uses all */
    return cpuid(0, 0, EAX) >= 7 && has(cpuid(1, 0, ECX), fma_xgetbv_avx) &&
           has(saved_registers(), 0x6) && has(cpuid(7, 0, EBX), bmi_avx2_bmi2);
}

static int has_avx2_vnni(void) {
    return has_avx2() && cpuid(7, 0, EAX) >= 1 && has(cpuid(7, 1, EAX), 1u << 4);
}

/* macOS lists these registers only once a thread has used them, so Intel Macs stay at AVX2. */
static int has_avx512(void) {
    const uint32_t f_dq_cd_bw_vl = 1u << 16 | 1u << 17 | 1u << 28 | 1u << 30 | 1u << 31;
    return has_avx2() && has(saved_registers(), 0xE6) && has(cpuid(7, 0, EBX), f_dq_cd_bw_vl);
}

static int has_avx512_vnni(void) { return has_avx512() && has(cpuid(7, 0, ECX), 1u << 11); }

#elif defined(MUGL_ARM) && defined(__APPLE__)
static int has_dotprod(void) { return 1; } /* every Mac with an ARM processor does */

#elif defined(MUGL_ARM) && defined(_WIN32)
#include <windows.h>
static int has_dotprod(void) {
    return IsProcessorFeaturePresent(43); /* PF_ARM_V82_DP_INSTRUCTIONS_AVAILABLE */
}

#elif defined(MUGL_ARM) && defined(__linux__)
#include <sys/auxv.h>
static int has_dotprod(void) { return getauxval(AT_HWCAP) >> 20 & 1; /* HWCAP_ASIMDDP */ }

#elif defined(MUGL_ARM)
static int has_dotprod(void) { return 0; }
#endif

static int always(void) { return 1; }

typedef void Filler(mugl_table *);
Filler mugl_fill_baseline, mugl_fill_avx2, mugl_fill_avx2_vnni, mugl_fill_avx512;
Filler mugl_fill_avx512_vnni, mugl_fill_dotprod;

#if !defined(MUGL_HAS_avx2)
#define mugl_fill_avx2 NULL
#endif
#if !defined(MUGL_HAS_avx2_vnni)
#define mugl_fill_avx2_vnni NULL
#endif
#if !defined(MUGL_HAS_avx512)
#define mugl_fill_avx512 NULL
#endif
#if !defined(MUGL_HAS_avx512_vnni)
#define mugl_fill_avx512_vnni NULL
#endif
#if !defined(MUGL_HAS_dotprod)
#define mugl_fill_dotprod NULL
#endif

static const struct {
    const char *name;
    int (*runs)(void);
    Filler *first, *then; /* a level with a byte dot product changes some of another's loops */
} levels[] = {
    {"baseline", always, mugl_fill_baseline, mugl_fill_baseline},
#if defined(MUGL_X86)
    {"avx2", has_avx2, mugl_fill_avx2, mugl_fill_avx2},
    {"avx2_vnni", has_avx2_vnni, mugl_fill_avx2, mugl_fill_avx2_vnni},
    {"avx512", has_avx512, mugl_fill_avx512, mugl_fill_avx512},
    {"avx512_vnni", has_avx512_vnni, mugl_fill_avx512, mugl_fill_avx512_vnni},
#elif defined(MUGL_ARM)
    {"dotprod", has_dotprod, mugl_fill_baseline, mugl_fill_dotprod},
#endif
    {NULL, NULL, NULL, NULL},
};

const char *mugl_level_name(int level) { return levels[level].name; }
int mugl_level_is_built(int level) { return levels[level].first && levels[level].then; }
int mugl_level_runs(int level) { return mugl_level_is_built(level) && levels[level].runs(); }

void mugl_fill_table(int level, mugl_table *table) {
    levels[level].first(table);
    levels[level].then(table);
}

#define TEXT_OF(number) TEXT_AS_IS(number)
#define TEXT_AS_IS(number) #number

const char *mugl_compiler(void) {
#if defined(__clang__)
    return "Clang " __clang_version__;
#elif defined(_MSC_VER)
    return "MSVC " TEXT_OF(_MSC_VER);
#else
    return "GCC " __VERSION__;
#endif
}
