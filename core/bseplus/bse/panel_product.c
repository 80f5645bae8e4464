/* y += (A + A†) x for one panel A of the pair Hamiltonian and a thin block of vectors.
 *
 * BLAS would copy the panel twice to rearrange it, which with few vectors costs a third of the time.
 * This reads it once: each tile is turned from integers into floats, and serves both products while
 * it is in the cache. A complex element a is applied as Re(a) x + Im(a) (ix), in real arithmetic.
 */
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* ROWS rows times GROUP strips of sums fill the registers. */
#if defined(__AVX512F__)
enum { LANES = 16, GROUP = 4 };
#define REGISTER "+v"
#elif defined(__AVX2__) && defined(__FMA__)
enum { LANES = 8, GROUP = 1 };
#define REGISTER "+x"
#elif defined(__aarch64__)
enum { LANES = 4, GROUP = 1 };
#define REGISTER "+w"
#else
#error "BLAS is faster on this processor"
#endif

#ifndef ONLY /* with 1 or 2, only real or only complex panels: that compiles in half the time */
#define ONLY 0
#endif

enum { ROWS = 6, DOWN = 48, LINE = 32 };                  /* in elements */
enum { STRIP = 16, PARTS = STRIP / LANES, ACROSS = 192 }; /* in floats */
typedef float vector __attribute__((vector_size(4 * LANES), aligned(4)));
typedef int16_t shorts __attribute__((vector_size(2 * LANES), aligned(2)));
typedef int32_t integers __attribute__((vector_size(4 * LANES)));
#define INLINE static inline __attribute__((always_inline))

INLINE ptrdiff_t least(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }

/* y[i] += sum over k of Re a(i, k) x[k][0] + Im a(i, k) x[k][1], for `group` strips of
 * vectors. An element is `floats` long. With `sign` -1 the elements are conjugated. */
INLINE void multiply(const float *a, ptrdiff_t i_step, ptrdiff_t k_step, ptrdiff_t depth,
                     const int floats, const int sign, const int group, const float *x,
                     ptrdiff_t x_step, float *y, ptrdiff_t y_step) {
    const int parts = group * PARTS;
    vector sum[ROWS][GROUP * PARTS] = {0};
    for (ptrdiff_t k = 0; k < depth; k++, a += k_step, x += floats * STRIP)
#pragma GCC unroll 2
        for (int imaginary = 0; imaginary < floats; imaginary++) {
            vector operand[GROUP * PARTS];
#pragma GCC unroll 4
            for (int part = 0; part < parts; part++) {
                const vector *strip = (const vector *)(x + part / PARTS * x_step);
                operand[part] = strip[imaginary * PARTS + part % PARTS];
                /* Keeps it in a register: the compiler would load it again for every row. */
                __asm__ volatile("" : REGISTER(operand[part]));
            }
#pragma GCC unroll 6
            for (int i = 0; i < ROWS; i++)
#pragma GCC unroll 4
                for (int part = 0; part < parts; part++)
                    if (imaginary && sign < 0)
                        sum[i][part] -= a[i * i_step + 1] * operand[part];
                    else
                        sum[i][part] += a[i * i_step + imaginary] * operand[part];
        }
#pragma GCC unroll 6
    for (int i = 0; i < ROWS; i++)
#pragma GCC unroll 4
        for (int part = 0; part < parts; part++)
            ((vector *)(y + i * y_step))[part] += sum[i][part];
}

typedef struct {
    const float *a;         /* DOWN rows of ACROSS floats, with zeros beyond its shape */
    ptrdiff_t down, across; /* its shape */
    ptrdiff_t top, left;    /* its corner in the whole matrix */
    ptrdiff_t order, strips;
} Tile;

/* Both products of one tile, with `group` strips from `strip` on. */
INLINE void apply(Tile t, const int floats, ptrdiff_t strip, const int group, const float *x,
                  float *y) {
    const ptrdiff_t x_step = t.order * floats * STRIP, y_step = t.strips * STRIP;
    const float *x_left = x + strip * x_step + t.left * floats * STRIP;
    const float *x_top = x + strip * x_step + t.top * floats * STRIP;
    float *y_top = y + t.top * y_step + strip * STRIP, *y_left = y + t.left * y_step + strip * STRIP;
    for (ptrdiff_t i = 0; i < t.down; i += ROWS)
        multiply(t.a + i * ACROSS, ACROSS, floats, t.across, floats, 1, group, x_left, x_step,
                 y_top + i * y_step, y_step);
    for (ptrdiff_t j = 0; j < t.across; j += ROWS)
        multiply(t.a + floats * j, floats, ACROSS, t.down, floats, -1, group, x_top, x_step,
                 y_left + j * y_step, y_step);
}

INLINE void apply_to_all(Tile t, const int floats, const float *x, float *y) {
    const ptrdiff_t groups = (t.strips + GROUP - 1) / GROUP;
    for (ptrdiff_t number = 0; number < groups; number++) {
        const ptrdiff_t strip = t.strips * number / groups;
        const ptrdiff_t group = t.strips * (number + 1) / groups - strip;
        /* A constant size lets the compiler keep the sums in registers. */
        if (GROUP >= 4 && group == 4)
            apply(t, floats, strip, 4, x, y);
        else if (GROUP >= 3 && group == 3)
            apply(t, floats, strip, 3, x, y);
        else if (GROUP >= 2 && group == 2)
            apply(t, floats, strip, 2, x, y);
        else
            apply(t, floats, strip, 1, x, y);
    }
}

/* One row of a tile. It also asks for that row of the next tile. */
INLINE void unpack(const int16_t *from, ptrdiff_t count, float step, float *to) {
    ptrdiff_t i = 0;
    for (; i + LANES <= count; i += LANES) {
        const integers wide = __builtin_convertvector(*(const shorts *)(from + i), integers);
        *(vector *)(to + i) = __builtin_convertvector(wide, vector) * step;
    }
    for (; i < count; i++)
        to[i] = from[i] * step;
    for (i = 0; i < ACROSS; i += LINE)
        __builtin_prefetch(from + ACROSS + i, 0, 2);
}

/* The panel is `height` by `width` elements, each of `floats` integers times `step`, from row and
 * column `start` of a matrix of order `start + width`. x has the shape (strips, order, floats, STRIP)
 * and y (order + ROWS, strips * STRIP): zeros are added to its last rows. */
void add_panel_product(const int16_t *panel, float step, ptrdiff_t height, ptrdiff_t width,
                       ptrdiff_t floats, ptrdiff_t start, ptrdiff_t strips, const float *x,
                       float *y) {
    float a[DOWN * ACROSS] __attribute__((aligned(64)));
    for (ptrdiff_t top = 0; top < height; top += DOWN)
        for (ptrdiff_t left = 0; left < width; left += ACROSS / floats) {
            const Tile tile = {a, least(DOWN, height - top), least(ACROSS / floats, width - left),
                               start + top, start + left, start + width, strips};
            if (tile.down < DOWN || tile.across * floats < ACROSS)
                memset(a, 0, sizeof a);
            for (ptrdiff_t i = 0; i < tile.down; i++)
                unpack(panel + ((top + i) * width + left) * floats, tile.across * floats, step,
                       a + i * ACROSS);
            if (floats == 2 && ONLY != 1)
                apply_to_all(tile, 2, x, y);
            else if (ONLY != 2)
                apply_to_all(tile, 1, x, y);
        }
}
