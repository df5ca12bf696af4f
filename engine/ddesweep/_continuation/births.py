"""Where a branch of cycles begins: at a Hopf point, at a period doubling, or in samples of one period."""

from dataclasses import replace

import numpy as np

from .._kernels.jit import Array
from .._labels import Special
from . import floquet, forcing, frames, mesh, specials
from .collocation import Collocation, Frame
from .curves import Point
from .equilibria import Hopf
from .mesh import NODES
from .orbits import Orbits
from .resting import units_at

BENT = 0.3  # the amplitude that counts as a length of 1 changes the rates' slopes by about this share
ROUGH, ROUNDS = 1e-4, 5  # the tolerance of the first mesh for samples, and the meshes tried


def _point(problem: Orbits, frame: Frame, values: Array, period: float, q: Array) -> Point:
    y = np.concatenate([values.ravel(), np.zeros(problem.n_leaks), [np.log(period)] * problem.is_free, q])
    return Point(y, np.zeros(len(y)), frame)


def framed(problem: Orbits, plain: Array, own: mesh.Mesh, period: float, q: Array, multiple: int) -> Point:
    """From the states at the nodes, in the model's units. Integrands are worked out."""
    equations, n = problem.equations, len(problem.equations.states)
    plain = np.pad(plain, ((0, 0), (0, 0), (0, equations.n_variables - n)))
    none, ones = np.zeros(equations.n_variables, bool), np.ones(equations.n_variables)
    frame = Frame(own, none, none, ones, ones, multiple)
    for _ in range(1 + equations.n_variables - n):
        here = problem.collocation(frame, _point(problem, frame, plain, period, q).y, False)
        plain[..., n:] = here.rates.reshape(plain.shape)[..., n:]
    is_absent, nearby = np.abs(plain).max(axis=(0, 1)) == 0, problem.family.beside(q)
    for _ in range(np.count_nonzero(is_absent)):
        reads = np.where(is_absent[equations.read_variable], 0.0, 1.01 * here.reads + (here.reads == 0))
        is_absent &= ~(np.abs(equations.evaluate(equations.rates, *here.clock.instants, reads, nearby)[0]) > 0).any(
            axis=0
        )
        for case in (equations.actions[action] for action in {action for _, action in here.clock.schedule.leaps}):
            is_absent[:n] &= ~(np.abs(equations.evaluate(case, *here.clock.instants, reads, nearby)[0]) > 0).any(axis=0)
    top = np.abs(plain).max(axis=(0, 1))
    sizes = np.where(top > 0, top, np.append(problem.family.typical[equations.states], ones[n:]))
    frame = replace(frame, is_absent=is_absent, sizes=sizes)
    new = frames.sized(frame, plain, frames.logarithms(here.clock, here.reads))
    return _point(problem, new, frames.converted(frame, new, plain / sizes, plain)[0], period, q)


def at_hopf(problem: Orbits, state: Array, omega: float, q: Array) -> Point:
    """The equilibrium as a cycle without amplitude, heading along its critical mode."""
    own, period = mesh.even(frames.FEWEST + 1, np.zeros(0)), 2 * np.pi / omega
    plain = np.broadcast_to(state[problem.equations.states], (len(own), NODES, len(problem.equations.states)))
    point = framed(problem, plain, own, period, q, 0)
    mode = _mode(problem.collocation(point.frame, point.y))
    frame, size = point.frame, _natural_size(problem, point, mode, omega)
    # Invading states may be what oscillates, and a state that is zero has no size but that of its swing.
    is_absent = frame.is_absent & (np.abs(mode) < 1e-7 * np.abs(mode).max())
    sizes = np.where(
        frame.is_log | is_absent, frame.sizes, frame.sizes * np.maximum(size * np.abs(mode), 0.3 * min(size, 1.0))
    )
    wave = (np.exp(2j * np.pi * own.times)[:, None] * mode * ~is_absent).real
    point.tangent[: frame.size] = wave.ravel()
    point = problem.into(point, replace(frame, is_absent=is_absent, sizes=sizes))
    if better := frames.improved(problem.collocation(point.frame, point.y), problem.tolerance, False):
        point = problem.into(point, better)
    return _marked(problem, point, Special.HOPF)


def _marked(problem: Orbits, point: Point, special: Special) -> Point:
    values = point.frame.values(point.y)
    values[:] = values[0, 0] if special == Special.HOPF else values
    point.special, point.is_singular, point.known = special, True, {}
    specials.settle(problem, point, 1)
    return point


def _mode(here: Collocation) -> Array:
    """The null vector of the characteristic matrix, which the collocation gives when it is applied to a wave."""
    rows, columns, values = here.entries
    width, times = here.values.shape[2], here.clock.mesh.times
    turns, nodes = np.divmod(columns // width, len(times))
    own = rows // width == NODES - 1
    matrix = np.zeros((width, width), complex)
    np.add.at(
        matrix, (rows[own] % width, columns[own] % width), (values * np.exp(2j * np.pi * (times[nodes] + turns)))[own]
    )
    norms = np.abs(matrix).sum(axis=1, keepdims=True) + 1.0
    mode = np.linalg.solve(matrix / norms + 1e-13 * np.eye(width), np.exp(1j * np.arange(width)))
    mode = np.linalg.solve(matrix / norms + 1e-13 * np.eye(width), mode / np.abs(mode).max())
    return np.asarray(mode / np.abs(mode).max())


def _natural_size(problem: Orbits, point: Point, mode: Array, omega: float) -> float:
    """The multiple of the mode at which the equations are no longer nearly linear."""
    frame, size, wave, reach = point.frame, 1.0, np.zeros(len(point.y)), np.maximum(np.abs(mode), 1e-6)
    wave[: frame.size] = (np.exp(2j * np.pi * frame.mesh.times)[:, None] * mode).real.ravel()
    for _ in range(12):
        rest, slight, full = (problem.collocation(frame, point.y + s * size * wave, False).rates for s in (0, 1e-3, 1))
        slight, full = slight - rest, full - rest
        whole = np.abs(1e3 * slight).max(axis=0) + reach * size * omega
        bend = float((np.abs(full - 1e3 * slight).max(axis=0) / whole).max())
        ratio = float(np.clip(np.nan_to_num(BENT / (bend + 1e-12), nan=0.0) ** 0.5, 0.03, 30))
        if 0.7 < ratio < 1.4:
            break
        size *= ratio
    return size


def hopf_near(problem: Orbits, small: Point, level: Array) -> Point | None:
    """The Hopf point beside a small cycle about this level, as a cycle in the same frame."""
    family, states, frame = problem.family, problem.equations.states, small.frame
    state, q = np.zeros(family.system.n_states), problem.place(small)
    state[states] = level[: len(states)]
    for is_multiple in (False, True):
        hopf = Hopf(family, units_at(family, state, q), 2 * np.pi / problem.period(small), is_multiple)
        if (found := hopf.start(state, q)) and hopf.omega(found) > 0:
            break
    else:
        return None
    state, q, own = hopf.measures([found])[0].low, hopf.place(found), frame.mesh
    plain = np.broadcast_to(state[states], (len(own), NODES, len(states)))
    if (plain[..., frame.is_log[: len(states)]] <= 0).any():
        return None
    return _marked(
        problem, problem.into(framed(problem, plain, own, 2 * np.pi / hopf.omega(found), q, 0), frame), Special.HOPF
    )


def doubled(problem: Orbits, parent: Point, with_tangent: bool = True) -> Point:
    """The cycle twice over, heading along the disturbance that tells its two turns apart."""
    here, old = problem.collocation(parent.frame, parent.y), parent.frame
    frame = replace(old, mesh=here.clock.mesh.repeated(2), multiple=2 * old.multiple)
    point = _point(problem, frame, np.tile(here.values, (2, 1, 1)), 2 * here.clock.period, problem.place(parent))
    if with_tangent:
        flip = floquet.flip(here) * ~old.is_absent
        point.tangent[: frame.size] = np.concatenate([flip, -flip]).ravel()
        point.tangent /= problem.length(point, point.tangent)
    exponents = problem.spectrum(parent).exponents
    twice = 2 * exponents.real + 1j * np.angle(np.exp(2j * exponents.imag))
    point.special, point.is_singular = Special.PERIOD_DOUBLING, True
    point.known["spectrum"] = problem.spectrum(parent)._replace(exponents=twice)
    specials.settle(problem, point, 1)
    return point


def from_samples(problem: Orbits, samples: Array, period: float, q: Array, multiple: int) -> Point:
    """`samples` has the states at even times over one period, both ends included, from where the forcing is at zero."""
    times, c = np.linspace(0, 1, len(samples)), problem.family.constants(q[None])[0]
    breaks = forcing.schedule(problem.family.system, c, multiple).breaks if multiple else np.zeros(0)
    samples, is_positive = samples[:, problem.equations.states], (samples[:, problem.equations.states] > 0).all(axis=0)
    smooth = np.where(is_positive, np.log(np.where(is_positive, samples, 1.0)), samples)
    smooth -= np.outer(times, smooth[-1] - smooth[0])  # what is left of the approach
    swings = np.maximum(
        np.minimum(np.ptp(smooth, axis=0), np.where(is_positive, 1, np.inf)),
        1e-3 * np.where(is_positive, 1, np.abs(smooth).max(axis=0)) + 1e-300,
    )
    own = mesh.even(16 * max(multiple, 1), breaks)
    for attempt in range(ROUNDS):
        clear = np.minimum(times[1], own.widths / 2) * bool(len(breaks))  # of jumps
        at = np.clip(
            own.times,
            np.repeat(own.edges[:-1] + clear * np.isin(range(len(own)), own.breaks), NODES),
            np.repeat(own.edges[1:] - clear * np.isin(np.arange(1, len(own) + 1) % len(own), own.breaks), NODES),
        )
        values = np.column_stack([np.interp(at % 1, times, each) for each in smooth.T]).reshape(len(own), NODES, -1)
        if attempt < ROUNDS - 1:
            pieces = np.minimum(
                (mesh.roughness(values / swings) / ROUGH) ** (1 / mesh.DEGREE), own.widths / (20 * times[1])
            )
            own = mesh.equidistributed(own, mesh.graded(own, np.maximum(1.3 * pieces, 8 * own.widths)), breaks)
    point = framed(problem, np.where(is_positive, np.exp(values * is_positive), values), own, period, q, multiple)
    point.tangent[-1] = 1.0
    return point
