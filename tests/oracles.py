"""Plain, slow methods that share no code with the package."""

import bisect
import itertools

import numba
import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import BarycentricInterpolator
from scipy.optimize import brentq, newton


def rk4(rates, history, delays, h, steps):
    """RK4 with Hermite interpolation, for a constant history and delays that are whole numbers of steps.

    `rates(y, delayed)` takes the state and one delayed state for each delay. Returns the last state.
    """
    values, slopes = [np.array(history, float)], []

    def delayed(node, half):
        states = []
        for back in (round(delay / h) for delay in delays):
            k = node - back
            if k < 0:
                states.append(values[0])
            else:
                states.append(
                    (values[k] + values[k + 1]) / 2 + h * (slopes[k] - slopes[k + 1]) / 8 if half else values[k]
                )
        return states

    for node in range(steps):
        y = values[-1]
        slopes.append(rates(y, delayed(node, False)))
        k2 = rates(y + h / 2 * slopes[-1], delayed(node, True))
        k3 = rates(y + h / 2 * k2, delayed(node, True))
        k4 = rates(y + h * k3, delayed(node + 1, False))
        values.append(y + h / 6 * (slopes[-1] + 2 * k2 + 2 * k3 + k4))
    return values[-1]


def dense_roots(matrices, delays):
    """Eigenvalues of the generator, collocated at Chebyshev points; by falling real part. The first delay is zero."""
    n, longest = len(matrices[0]), max(delays)
    nodes = int(sum(np.linalg.norm(matrix, 2) for matrix in matrices) * longest) + 30
    times = longest * (np.cos(np.linspace(0, np.pi, nodes + 1)) - 1) / 2
    basis = BarycentricInterpolator(times, np.eye(nodes + 1), rng=0)
    generator = np.kron(basis.derivative(times), np.eye(n))
    generator[:n] = sum(np.kron(basis(-delay), matrix) for matrix, delay in zip(matrices, delays, strict=True))
    roots = np.linalg.eigvals(generator)
    roots = roots[np.abs(roots) < nodes / longest]
    roots = roots[np.argsort(-roots.real)]

    def determinant(z):
        return np.linalg.det(
            z * np.eye(n) - sum(a * np.exp(-z * delay) for a, delay in zip(matrices, delays, strict=True))
        )

    # Far to the left of a long delay the eigenvalues keep only a few digits.
    roots[0] = newton(determinant, roots[0] + 1e-9, x1=roots[0] + 2e-9, tol=1e-13, disp=False)
    return roots


@numba.njit
def renewal_seir(beta, latent, infectious, mu, susceptible, infected, times, h=1 / 32):
    """I(t) of an SEIR model with fixed periods, as a sum over past infections, so that nothing cancels.

    The history is constant. The trapezoidal rule gives the sum, and log S follows from the same rule.
    """
    first, last = round(latent / h), round((latent + infectious) / h)
    weights = h * np.exp(-mu * h * np.arange(last, first - 1, -1))
    weights[:: last - first] /= 2
    steps = round(times[-1] / h)
    incidence, values = np.full(last + steps + 1, beta * susceptible * infected), np.zeros(steps + 1)
    for k in range(steps + 1):
        values[k] = weights @ incidence[k : k + last - first + 1]
        if k:
            rate = mu + beta * (values[k - 1] + values[k]) / 2
            susceptible += (mu / rate - susceptible) * -np.expm1(-rate * h)
        incidence[last + k] = beta * susceptible * values[k]
    return values[np.rint(times / h).astype(np.int64)]


def convolved(rates, integrand, weight, history, start, reach, end, cells=400):
    """x' = rates(t, x, integral of weight(s) integrand(x(t - s)) up to `reach`), at t = 0, 1, ..., end.

    The trapezoidal rule in time, with the integrand linear on each cell, and Richardson's extrapolation.
    Jumps of the weight and of the history must lie on whole cells.
    """

    def run(cells):
        h, count = 1 / cells, round(reach * cells)
        nodes, sizes = np.polynomial.legendre.leggauss(8)
        u = (nodes + 1) / 2
        values = weight(h * (np.arange(count)[:, None] + u)) * sizes * h / 2
        older, newer = (values @ u)[::-1], (values @ (1 - u))[::-1]
        edges = h * np.arange(-count, 1)
        left, right = (
            np.append([integrand(history(t)) for t in times], np.zeros(end * cells))
            for times in (edges[:-1] + 1e-13, edges[1:] - 1e-13)
        )
        x, found = np.array(start, float), []
        slope = np.array(rates(0, x, older @ left[:count] + newer @ right[:count]))
        for k in range(end * cells):
            found += [x] * (k % cells == 0)
            left[count + k], new = integrand(x), x + h * slope
            known = older @ left[k + 1 : k + 1 + count] + newer @ right[k + 1 : k + 1 + count]
            for _ in range(4):
                later = np.array(rates((k + 1) * h, new, known + newer[-1] * integrand(new)))
                new = x + h / 2 * (slope + later)
            x, slope, right[count + k] = new, later, integrand(new)
        return np.array([*found, x])

    return (4 * run(cells) - run(cells // 2)) / 3


def by_steps(rates, history, delays, end, events=(), breaks=(), tolerance=1e-12):
    """The method of steps on SciPy's DOP853. Returns the solution as a function of time, from the right.

    `rates(t, y, past)` and each `(time, change(y, past))` get that function. At `breaks` the rates have kinks.
    """
    starts, pieces, edges = [], [], {0.0, end, *breaks, *(time for time, _ in events)}
    for _ in range(4):
        edges |= {edge + delay for edge in edges for delay in delays}
    edges |= set(np.arange(0, end, min(delays, default=end)))
    edges = np.unique(np.round([edge for edge in edges if 0 <= edge <= end], 10))

    def solution(t, side=1e-11):
        return np.array(history(t), float) if t + side < 0 else pieces[bisect.bisect(starts, t + side) - 1](t)

    y = solution(0.0, -1)
    for start, stop in itertools.pairwise([*edges, end + 1e-6]):
        for time, change in events:
            y = np.array(change(y, lambda t: solution(t, -1e-9)), float) if abs(time - start) < 1e-9 else y

        def inside(t, y, start=start, stop=stop):
            side = 1e-9 if t < (start + stop) / 2 else -1e-9
            return rates(min(max(t, start + 1e-13), stop - 1e-13), y, lambda s: solution(s, side))

        run = solve_ivp(
            inside,
            (start, stop),
            y,
            "DOP853",
            rtol=tolerance,
            atol=1e-30,
            dense_output=True,
            first_step=min((stop - start) / 4, 0.1),
        )
        starts.append(start)
        pieces.append(run.sol)
        y = run.y[:, -1]
    return solution


def periodic_R0(inflow, transfer, edges):
    """Of u' = (inflow(t) - transfer(t)) u, from its monodromy over these smooth pieces. Returns the exponent too."""
    n = len(inflow(edges[0]))

    def exponent(log_divisor):
        def rates(t, u, start, stop):
            t = min(max(t, start + 1e-12), stop - 1e-12)
            return ((np.array(inflow(t)) * np.exp(-log_divisor) - transfer(t)) @ u.reshape(n, n)).ravel()

        u = np.eye(n).ravel()
        for span in itertools.pairwise(edges):
            u = solve_ivp(rates, span, u, "DOP853", args=span, rtol=1e-11, atol=1e-30, first_step=1e-6).y[:, -1]
        return np.log(np.abs(np.linalg.eigvals(u.reshape(n, n))).max()) / (edges[-1] - edges[0])

    return np.exp(brentq(exponent, -1.5, 3, xtol=1e-11)), exponent(0.0)
