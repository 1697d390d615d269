/* Nodes per leaf of the tree: two AVX-512 vectors of float32, the screening kernel's width. */
#define MUGL_LEAF 32
