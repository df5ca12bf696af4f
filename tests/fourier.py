"""A cycle by dense Fourier collocation, and its multipliers from a dense monodromy matrix. No code of the package.

`rates(x, delayed)` takes rows of states. It returns their rates, and the Jacobians by each of the two.
"""

import numpy as np


def shifted(count, shares):
    """The matrix that takes `count` even samples, an odd number, to the values at these shares of the period."""
    k = np.arange(count) - count // 2
    return (
        np.exp(2j * np.pi * np.outer(shares, k)) @ np.exp(-2j * np.pi * np.outer(k, np.arange(count)) / count)
    ).real / count


def _circulant(factors):
    column = np.fft.ifft(factors).real
    return column[np.subtract.outer(np.arange(len(column)), np.arange(len(column)))]


def _blocks(jacobians, matrix):
    count, n, _ = jacobians.shape
    return (jacobians[:, :, None, :] * matrix[:, None, :, None]).reshape(count * n, -1)


def cycle(rates, tau, x, period):
    """Newton's method from the samples x, (count, states). Returns the samples and the period."""
    (count, n), turns = x.shape, 2j * np.pi * np.fft.fftfreq(len(x), 1 / len(x))
    slope = _circulant(turns)
    phase = (slope @ x).ravel()
    for _ in range(30):
        back = _circulant(np.exp(-turns * tau / period))
        f, now, before = rates(x, back @ x)
        matrix = np.kron(slope, np.eye(n)) - period * (_blocks(now, np.eye(count)) + _blocks(before, back))
        by_period = -f - np.einsum("kij,kj->ki", before, slope @ (back @ x)) * tau / period
        matrix = np.block([[matrix, by_period.reshape(-1, 1)], [phase, 0]])
        step = np.linalg.solve(matrix, np.append(slope @ x - period * f, 0))
        x, period = x - step[:-1].reshape(x.shape), period - step[-1]
        if np.abs(step).max() < 1e-6 * np.abs(x).max():
            return x, period
    raise RuntimeError("no convergence")


def _chebyshev(count, low, high):
    nodes = low + (high - low) * (1 - np.cos(np.pi * np.arange(count + 1) / count)) / 2
    weights = (-1.0) ** np.arange(count + 1) * np.r_[0.5, np.ones(count - 1), 0.5]

    def at(times):
        gaps = times[:, None] - nodes
        terms = weights / np.where(gaps == 0, 1e-300, gaps)
        return terms / terms.sum(axis=1, keepdims=True)

    slope = np.outer(1 / weights, weights) / (nodes[:, None] - nodes + np.eye(count + 1))
    return nodes, at, slope - np.diag(slope.sum(axis=1))


def multipliers(rates, tau, x, period, count):
    """By falling modulus, without the one nearest 1. The period must be longer than the delay."""
    n = x.shape[1]
    times, within, slope = _chebyshev(count, 0, period)
    past, before_zero, _ = _chebyshev(max(round(count * tau / period), 12), -tau, 0)
    _, now, before = rates(*(shifted(len(x), each / period) @ x for each in (times, times - tau)))
    is_past = (times < tau)[:, None]
    own, old = within(np.maximum(times - tau, 0)) * ~is_past, before_zero(np.minimum(times - tau, 0)) * is_past
    matrix = np.kron(slope, np.eye(n)) - _blocks(now, np.eye(count + 1)) - _blocks(before, own)
    drive = _blocks(before, old)
    matrix[:n], drive[:n] = np.eye(n, len(matrix)), np.eye(n, drive.shape[1], drive.shape[1] - n)
    found = np.linalg.eigvals(np.kron(within(past + period), np.eye(n)) @ np.linalg.solve(matrix, drive))
    found = np.delete(found, np.abs(found - 1).argmin())
    return found[np.argsort(-np.abs(found))]


def mackey_glass(x, delayed):
    rates, slopes = 0.2 * delayed / (1 + delayed**10), 0.2 * (1 - 9 * delayed**10) / (1 + delayed**10) ** 2
    return rates - 0.1 * x, np.full((len(x), 1, 1), -0.1), slopes[:, :, None]


def along(rates, taus, x, period):
    """The cycle at the last of these delays, by way of the others."""
    for tau in taus:
        x, period = cycle(rates, tau, x, period)
    return x, period


def mackey_glass_cycle(tau, count):
    wave = 0.97 + 0.15 * np.cos(2 * np.pi * np.arange(count) / count)[:, None]
    return along(mackey_glass, np.linspace(5.5, tau, 30), wave, 18.5)
