/* What both C filters use: xoshiro256+ (Blackman and Vigna 2021) and systematic resampling. */

#include <math.h>
#include <stdint.h>
#include <stdlib.h>

static const double HALF_LOG_TAU = 0.91893853320467274;

typedef struct {
    uint64_t word[4];
    double spare;
    int has_spare;
} Random;

static Random seeded(uint64_t seed) {
    Random random = {{0}, 0, 0};
    for (int i = 0; i < 4; i++) {
        uint64_t z = seed * 4 + i + 1;
        z *= 0x9e3779b97f4a7c15u;
        z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9u;
        z = (z ^ (z >> 27)) * 0x94d049bb133111ebu;
        random.word[i] = z ^ (z >> 31);
    }
    return random;
}

static inline double uniform(Random *random) {
    uint64_t *w = random->word, sum = w[0] + w[3], shifted = w[1] << 17;
    w[2] ^= w[0];
    w[3] ^= w[1];
    w[1] ^= w[2];
    w[0] ^= w[3];
    w[2] ^= shifted;
    w[3] = w[3] << 45 | w[3] >> 19;
    return (sum >> 11) * 0x1p-53;
}

/* By Marsaglia's polar method, which gives two at a time. */
static inline double normal(Random *random) {
    if ((random->has_spare ^= 1) == 0) return random->spare;
    double u, v, square;
    do {
        u = 2 * uniform(random) - 1;
        v = 2 * uniform(random) - 1;
        square = u * u + v * v;
    } while (square >= 1 || square == 0);
    double scale = sqrt(-2 * log(square) / square);
    random->spare = v * scale;
    return u * scale;
}

static void systematic(double start, const double *weight, double total, int size, int *ancestor) {
    double reached = weight[0], spacing = total / size;
    for (int i = 0, j = 0; i < size; i++) {
        while (reached <= (i + start) * spacing && j < size - 1) reached += weight[++j];
        ancestor[i] = j;
    }
}
