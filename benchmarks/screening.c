/* The screening model by RK4 with a Hermite ring buffer, across lanes: the scheme of ddesweep, written for this one
   model, a constant history, and a delay of exactly m steps. It returns final states and gathers nothing else. */
#include <stdlib.h>

#ifndef LANES
#define LANES 32
#endif

typedef struct { double S, I1, I2, A; } State;
typedef struct { double Q0, beta2, theta, delta, mu, d; } Parameters;

static inline State rates(State y, double delayed, double beta1, Parameters p) {
    double infection = (beta1 * y.I1 + p.beta2 * y.I2) * y.S, screened = p.theta * delayed;
    return (State){p.Q0 - infection - p.mu * y.S, infection - (p.mu + p.delta) * y.I1 - screened,
                   screened - (p.mu + p.delta) * y.I2, p.delta * (y.I1 + y.I2) - (p.mu + p.d) * y.A};
}

static inline State along(State y, double h, State f) {
    return (State){y.S + h * f.S, y.I1 + h * f.I1, y.I2 + h * f.I2, y.A + h * f.A};
}

/* `count` is a multiple of LANES. */
void integrate(int count, const double *beta1, const double *parameters, const double *start, double h, int m,
               int steps, double *final) {
    const Parameters p = *(const Parameters *)parameters;
    /* Slot k % (m + 1) holds I1 and its slope at node k. */
    double (*ring)[2][LANES] = aligned_alloc(64, (m + 1) * sizeof *ring);
    for (int first = 0; first < count; first += LANES) {
        _Alignas(64) double S[LANES], I1[LANES], I2[LANES], A[LANES], b[LANES], z0[LANES], middle[LANES], z1[LANES], slope[LANES];
        for (int l = 0; l < LANES; l++) {
            S[l] = start[0], I1[l] = start[1], I2[l] = start[2], A[l] = start[3], b[l] = beta1[first + l];
            z0[l] = middle[l] = z1[l] = start[1];
        }
        for (int n = 0; n < steps; n++) {
            if (n >= m) {
                double (*left)[LANES] = ring[(n - m) % (m + 1)], (*right)[LANES] = ring[(n - m + 1) % (m + 1)];
                for (int l = 0; l < LANES; l++) {
                    z0[l] = left[0][l], z1[l] = right[0][l];
                    middle[l] = 0.5 * (left[0][l] + right[0][l]) + 0.125 * h * (left[1][l] - right[1][l]);
                }
            }
            double (*now)[LANES] = ring[n % (m + 1)];
            for (int l = 0; l < LANES; l++) now[0][l] = I1[l];
#pragma omp simd
            for (int l = 0; l < LANES; l++) {
                State y = {S[l], I1[l], I2[l], A[l]};
                State k1 = rates(y, z0[l], b[l], p), k2 = rates(along(y, 0.5 * h, k1), middle[l], b[l], p);
                State k3 = rates(along(y, 0.5 * h, k2), middle[l], b[l], p), k4 = rates(along(y, h, k3), z1[l], b[l], p);
                y = along(y, h / 6, along(along(k1, 1, k4), 2, along(k2, 1, k3)));
                S[l] = y.S, I1[l] = y.I1, I2[l] = y.I2, A[l] = y.A, slope[l] = k1.I1;
            }
            for (int l = 0; l < LANES; l++) now[1][l] = slope[l];
        }
        for (int l = 0; l < LANES; l++) {
            double *out = final + 4 * (first + l);
            out[0] = S[l], out[1] = I1[l], out[2] = I2[l], out[3] = A[l];
        }
    }
    free(ring);
}
