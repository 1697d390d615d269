/* One level's loops. setup.py compiles this once for each, with its flags and these macros:

   MUGL_LEVEL     its name
   MUGL_BITS      on x86-64, the width of its vectors
   MUGL_BYTE_DOT  if it only adds a byte dot product to the level below */
#include "_simd/table.h"
#include "_simd/vector.h"

#include "_simd/loops/points.h"
#if !defined(MUGL_BYTE_DOT)
#include "_simd/loops/bounds.h"
#include "_simd/loops/descent.h"
#include "_simd/loops/linear.h"
#include "_simd/loops/lists.h"
#include "_simd/loops/newton.h"
#include "_simd/loops/rows.h"
#include "_simd/loops/tiles.h"

#include "_simd/loops/local.h"
#endif

#define FILLER(level) FILLER_OF(level)
#define FILLER_OF(level) mugl_fill_##level
#define ENTER(result, name, arguments) table->name = name;

void FILLER(MUGL_LEVEL)(mugl_table *table) {
#if !defined(MUGL_BYTE_DOT)
    MUGL_LOOPS(ENTER)
#endif
    MUGL_BYTE_LOOPS(ENTER)
}
