/* A plain bootstrap filter for stochastic volatility, resampling at every step. */

#include "common.h"

double bootstrap(uint64_t seed, int size, int periods, const double *returns, double mean,
                 double persistence, double shock) {
    Random random = seeded(seed);
    double *memory = malloc(3 * size * sizeof(double)), log_likelihood = 0;
    double *state = memory, *moved = memory + size, *weight = memory + 2 * size;
    int *ancestor = malloc(size * sizeof(int));
    for (int i = 0; i < size; i++) {
        state[i] = mean + shock / sqrt(1 - persistence * persistence) * normal(&random);
        ancestor[i] = i;
    }
    for (int t = 0; t < periods; t++) {
        double square = returns[t] * returns[t], highest = -INFINITY, total = 0;
        for (int i = 0; i < size; i++) {
            moved[i] = mean + persistence * (state[ancestor[i]] - mean) + shock * normal(&random);
            weight[i] = -0.5 * (moved[i] + square * exp(-moved[i]));
            highest = weight[i] > highest ? weight[i] : highest;
        }
        for (int i = 0; i < size; i++) total += weight[i] = exp(weight[i] - highest);
        log_likelihood += highest + log(total / size) - HALF_LOG_TAU;
        systematic(uniform(&random), weight, total, size, ancestor);
        double *old = state;
        state = moved;
        moved = old;
    }
    free(memory);
    free(ancestor);
    return log_likelihood;
}
