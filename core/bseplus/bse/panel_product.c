/* y += (A + A†) x for one panel A of the pair Hamiltonian and a thin block of vectors.
 *
 * BLAS would copy the panel twice to rearrange it, which with few vectors costs a third of the time.
 * This reads it once, where it lies: an element a is applied as Re(a) x + Im(a) (ix), in real
 * arithmetic, and each tile serves both products while it is in the cache.
 */
#include <stddef.h>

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

enum { ROWS = 6, TILE = 96 };                          /* in elements */
enum { STRIP = 16, PARTS = STRIP / LANES, LINE = 16 }; /* in floats */
typedef float vector __attribute__((vector_size(4 * LANES), aligned(4)));
#define INLINE static inline __attribute__((always_inline))

INLINE ptrdiff_t least(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }

/* y[i] += sum over k of Re a(i, k) x[k][0] + Im a(i, k) x[k][1], for `group` strips of eight
 * vectors. With `sign` -1 the elements are conjugated. */
INLINE void multiply(const float *a, ptrdiff_t i_step, ptrdiff_t k_step, const int rows,
                     ptrdiff_t depth, const int sign, const int group, const float *x,
                     ptrdiff_t x_step, float *y, ptrdiff_t y_step) {
    const int parts = group * PARTS;
    vector sum[ROWS][GROUP * PARTS] = {0};
    for (ptrdiff_t k = 0; k < depth; k++, a += k_step, x += 2 * STRIP)
#pragma GCC unroll 2
        for (int imaginary = 0; imaginary < 2; imaginary++) {
            vector operand[GROUP * PARTS];
#pragma GCC unroll 4
            for (int part = 0; part < parts; part++) {
                const vector *strip = (const vector *)(x + part / PARTS * x_step);
                operand[part] = strip[imaginary * PARTS + part % PARTS];
                /* Keeps it in a register: the compiler would load it again for every row. */
                __asm__ volatile("" : REGISTER(operand[part]));
            }
#pragma GCC unroll 6
            for (int i = 0; i < rows; i++)
#pragma GCC unroll 4
                for (int part = 0; part < parts; part++)
                    if (imaginary && sign < 0)
                        sum[i][part] -= a[i * i_step + 1] * operand[part];
                    else
                        sum[i][part] += a[i * i_step + imaginary] * operand[part];
        }
#pragma GCC unroll 6
    for (int i = 0; i < rows; i++)
#pragma GCC unroll 4
        for (int part = 0; part < parts; part++)
            ((vector *)(y + i * y_step))[part] += sum[i][part];
}

typedef struct {
    const float *a;
    ptrdiff_t step, down, across; /* the floats in a row of the panel, and the tile's shape */
    ptrdiff_t top, left;          /* its corner in the whole matrix */
    ptrdiff_t order, strips;
} Tile;

/* Both products of one tile, with `group` strips from `strip` on. */
INLINE void apply(Tile t, ptrdiff_t strip, const int group, const float *x, float *y) {
    const ptrdiff_t x_step = t.order * 2 * STRIP, y_step = t.strips * STRIP;
    const float *x_left = x + strip * x_step + t.left * 2 * STRIP;
    const float *x_top = x + strip * x_step + t.top * 2 * STRIP;
    float *y_top = y + t.top * y_step + strip * STRIP, *y_left = y + t.left * y_step + strip * STRIP;
    /* Between them, the strips fetch the next tile. */
    const ptrdiff_t lines = 2 * TILE / LINE;
    const ptrdiff_t first = lines * strip / t.strips, last = lines * (strip + group) / t.strips;
    ptrdiff_t i = 0, j = 0;
    for (; i + ROWS <= t.down; i += ROWS) {
        for (int row = 0; row < ROWS; row++)
            for (ptrdiff_t line = first; line < last; line++)
                __builtin_prefetch(t.a + (i + row) * t.step + 2 * TILE + line * LINE, 0, 2);
        multiply(t.a + i * t.step, t.step, 2, ROWS, t.across, 1, group, x_left, x_step,
                 y_top + i * y_step, y_step);
    }
    for (; i < t.down; i++)
        multiply(t.a + i * t.step, t.step, 2, 1, t.across, 1, group, x_left, x_step,
                 y_top + i * y_step, y_step);
    for (; j + ROWS <= t.across; j += ROWS)
        multiply(t.a + 2 * j, 2, t.step, ROWS, t.down, -1, group, x_top, x_step,
                 y_left + j * y_step, y_step);
    for (; j < t.across; j++)
        multiply(t.a + 2 * j, 2, t.step, 1, t.down, -1, group, x_top, x_step, y_left + j * y_step,
                 y_step);
}

/* The panel is `height` by `width` complex numbers, from row and column `start` of a matrix of order
 * `start + width`. x has the shape (strips, order, 2, STRIP) and y (order, strips * STRIP). */
void add_panel_product(const float *panel, ptrdiff_t height, ptrdiff_t width, ptrdiff_t start,
                       ptrdiff_t strips, const float *x, float *y) {
    const ptrdiff_t step = 2 * width, groups = (strips + GROUP - 1) / GROUP;
    for (ptrdiff_t top = 0; top < height; top += TILE)
        for (ptrdiff_t left = 0; left < width; left += TILE) {
            const Tile tile = {panel + top * step + 2 * left, step, least(TILE, height - top),
                               least(TILE, width - left), start + top, start + left,
                               start + width, strips};
            for (ptrdiff_t number = 0; number < groups; number++) {
                const ptrdiff_t strip = strips * number / groups;
                const ptrdiff_t group = strips * (number + 1) / groups - strip;
                /* A constant size lets the compiler keep the sums in registers. */
                if (GROUP >= 4 && group == 4)
                    apply(tile, strip, 4, x, y);
                else if (GROUP >= 3 && group == 3)
                    apply(tile, strip, 3, x, y);
                else if (GROUP >= 2 && group == 2)
                    apply(tile, strip, 2, x, y);
                else
                    apply(tile, strip, 1, x, y);
            }
        }
}
