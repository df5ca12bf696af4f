"""The rightmost characteristic root of an equilibrium, with a proof that none lies further right.

Roots are counted right of a vertical line (see `argument_principle`), and sought by Newton's method from where the
line passed closest to them. The line moves until all that it counts have been found, or none is right of the best.
Guesses come from the counting itself, not from a neighbouring point, so no point depends on another.
"""

import numpy as np

from ..._jit.decorators import Array, inlined, kernel
from ..._system import delays
from ..._system.system import System
from . import decomposition, kernel_factors, sparse
from .argument_principle import count_right_of
from .complex_arithmetic import norm2
from .determinant import SAME_ROOT, TINY_ROOT, multiplicity, off_the_real_axis, polish
from .diagonal_block import DiagonalBlock
from .linearisation import MAX_ROOTS, Linearisation, fastest_rate, is_finite, linearise

# What is known of an equilibrium's roots. A larger number overrides a smaller.
CERTAIN, MARGINAL, SINGULAR, UNRESOLVED = 0, 1, 2, 3
UNCOUNTED = -1  # in place of the number of unstable roots

MARGIN = 1e-11  # a real part within this share of the fastest rate counts as zero
AT_ZERO = 3.0  # margins: a root this near to where the first line crosses the real axis is zero
CLEARANCE = 1e-8  # where roots cannot all be listed, none is further right than the answer by more than this
MAX_LINES = 80
MAX_STALLS, SIDESTEP = 2, 1e-3  # lines that meet a root; the next moves left by this share of the open range
NO_ROOM = 1.4  # a line without roots to its right, over one that cannot be counted
GAP = 0.2  # the second line lies this share of the root's size, or of 1/delay, to its left
LEFTWARD = 2.0  # a line moves left by at most this over the delay, since the work grows as exp(-line*delay)
TOWARDS_THE_LIMIT = 0.9  # and by at most this share of the way to where a transform ends


@kernel
def rightmost_at(system: System, c: Array, x: Array, linear: Linearisation) -> tuple[complex, int]:
    """Of the `active` states, linearised at x: the rightmost root and its status."""
    linearise(system, c, x, linear)
    root, _, status, _ = rightmost(delays.at_rest(system, c), linear)
    return root, status


@kernel
def rightmost(lags: Array, linear: Linearisation) -> tuple[complex, int, int, float]:
    """Of the Jacobians: the rightmost root, the number of unstable roots, their status, and the fastest rate.

    Where no root lies right of where a delay kernel's transform ends, that is given, with NaN for an imaginary part.
    """
    if not is_finite(linear):
        return complex(np.nan, np.nan), UNCOUNTED, UNRESOLVED, np.nan
    decomposition.connect(linear)
    n, fastest = len(linear.active), fastest_rate(linear)
    best, unstable, status = complex(-np.inf, 0.0), 0, CERTAIN
    for turn in range(2 * n):  # single states first: they are cheap, and spare the others a search further left
        size = decomposition.members(linear, turn % n)
        if size == 0 or (size == 1) != (turn < n):
            continue
        terms, rate = decomposition.extract(linear, lags, size)
        if decomposition.has_no_roots(linear.block, size, terms):
            continue
        fastest = max(fastest, rate)
        root, count, known = _of_block(linear, size, terms, rate, MARGIN * fastest, best.real)
        unstable = UNCOUNTED if UNCOUNTED in (unstable, count) else unstable + count
        status = max(status, known)
        if root.real > best.real:
            best = root
    if unstable == UNCOUNTED and not best.real > MARGIN * fastest:
        status = UNRESOLVED
    if abs(best.real) <= MARGIN * fastest:
        status = max(status, UNRESOLVED if np.isnan(best.imag) else MARGINAL)
    return best, unstable, status, fastest


@kernel
def _of_block(
    linear: Linearisation, n: int, terms: int, rate: float, margin: float, floor: float
) -> tuple[complex, int, int]:
    """As `_search`, but in the model's unit of time."""
    block = linear.block
    if decomposition.is_trivial(n, terms, rate):
        root = complex(block.matrices[0, 0, 0] * rate, 0.0)
        return root, int(root.real > margin), SINGULAR if rate <= margin else CERTAIN
    limit = kernel_factors.limit(block, terms)
    root, count, status = _search(block, n, terms, margin / rate, max(floor / rate, limit), linear.roots)
    root = complex(limit, np.nan) if root.real < limit else root
    return complex(root.real * rate, root.imag * rate), count, status


@kernel
def _search(
    block: DiagonalBlock, n: int, terms: int, margin: float, floor: float, roots: Array
) -> tuple[complex, int, int]:
    """The rightmost root of a block, unless it is left of `floor`; the count right of `margin`; and the status.

    Where there are too many unstable roots to count, the rightmost is still found, on lines further right.
    """
    sparse.list_entries(block, n, terms)
    best, known = complex(-np.inf, 0.0), 0
    occupied, empty = -np.inf, 1.0 + CLEARANCE  # lines with, and without, a root to their right
    line, unstable, status, stalls, tests_best = margin, UNCOUNTED, CERTAIN, 0, False
    for turn in range(MAX_LINES):
        longest = _prepare_line(block, n, terms, line)
        count, guesses, at_axis = count_right_of(block, n, terms, line)
        if turn == 0:
            unstable, status = _first_count(count, at_axis, margin)
        if unstable == UNCOUNTED and count < 0:  # go right, where the delayed terms fade
            if empty < NO_ROOM * line:
                break
            occupied, line = line, 0.5 * (line + empty)
            continue
        if count == 0 and line <= floor + _clearance(abs(floor)):
            return best, unstable, status
        best, known, has_all = _collect(block, n, terms, line, count, guesses, best, roots, known)
        clearance = _clearance(np.sqrt(norm2(best))) if known else 0.0
        if has_all or (count == 0 and line <= best.real + 2.0 * clearance):
            return best, unstable, status
        if count < 0:
            stalls += 1
            if stalls > MAX_STALLS:
                break
            line = max(line - SIDESTEP * (min(empty, 1.0) - line), kernel_factors.limit(block, terms))
            continue
        occupied, empty = (line, empty) if count else (occupied, line)
        if occupied == -np.inf:
            line = _further_left(block, terms, line, floor, longest, best, known)
        else:
            line, tests_best = _line_between(occupied, empty, best.real, clearance, tests_best)
    return _given_up(block, best, known, unstable, status, empty, margin)


@inlined
def _clearance(size: float) -> float:
    return CLEARANCE * max(size, TINY_ROOT)


@kernel
def _prepare_line(block: DiagonalBlock, n: int, terms: int, line: float) -> float:
    """Balance the block anew on a line so far left that the delayed terms weigh much more. Returns the longest lag."""
    longest = 0.0
    if block.is_distributed:
        longest = kernel_factors.longest(block, terms, line)
    else:
        for lag in block.lags[:terms]:
            longest = max(longest, lag)
    if n > 1 and line * longest < -1.0:
        decomposition.balance(block, terms, n, line)
    return longest


@inlined
def _first_count(count: int, at_axis: float, margin: float) -> tuple[int, int]:
    """The number of unstable roots and the status, from the line beside the imaginary axis."""
    if count < 0:
        return UNCOUNTED, CERTAIN
    return count, SINGULAR if at_axis < AT_ZERO * margin else CERTAIN


@kernel
def _collect(
    block: DiagonalBlock,
    n: int,
    terms: int,
    line: float,
    count: int,
    guesses: int,
    best: complex,
    roots: Array,
    known: int,
) -> tuple[complex, int, bool]:
    """Polish a line's guesses. Returns the best root, the number known, and whether all that were counted are."""
    has_all = count > 0 and _listed_right_of(roots, known, line) == count
    for guess in block.guesses[:guesses]:
        if has_all:
            break
        wanted = line if count > 0 else best.real
        known = _add_root(block, n, terms, off_the_real_axis(guess, line), wanted, roots, known)
        has_all = count > 0 and _listed_right_of(roots, known, line) == count
        for root in roots[:known]:
            if root.real > best.real:
                best = root
    return best, known, has_all


@kernel
def _further_left(
    block: DiagonalBlock, terms: int, line: float, floor: float, longest: float, best: complex, known: int
) -> float:
    """The next line while none has had a root to its right: just past the best root so far, if that is near enough."""
    aim = best.real - GAP * min(np.sqrt(norm2(best)) + TINY_ROOT, 1.0 / longest) if known else 2.0 * line - GAP
    aim = max(aim, line - TOWARDS_THE_LIMIT * (line - kernel_factors.limit(block, terms)) - CLEARANCE * abs(line))
    return max(aim, line - LEFTWARD / longest, floor + 0.5 * _clearance(abs(floor)))


@inlined
def _line_between(occupied: float, empty: float, best: float, clearance: float, tested: bool) -> tuple[float, bool]:
    """The next line, and whether it tests the best root. After a test that failed, the range is halved first."""
    if best > occupied and not tested:
        return best + clearance, True
    return 0.5 * (occupied + empty), False


@inlined
def _given_up(
    block: DiagonalBlock, best: complex, known: int, unstable: int, status: int, empty: float, margin: float
) -> tuple[complex, int, int]:
    """A block with distributed delays may be stable for certain, with no root to show."""
    if block.is_distributed and empty < -margin and not known:
        return complex(empty, np.nan), 0, status
    return best, unstable, UNRESOLVED


@kernel
def _listed_right_of(roots: Array, known: int, line: float) -> int:
    count = 0
    for i in range(known):
        if roots[i].real > line:
            count += 2 if roots[i].imag > 0.0 else 1
    return count


@kernel
def _add_root(block: DiagonalBlock, n: int, terms: int, guess: complex, wanted: float, roots: Array, known: int) -> int:
    root, seems_multiple = polish(block, n, terms, guess, wanted)
    if np.isnan(root.real):
        return known
    leftmost = 0
    for i in range(known):
        if norm2(root - roots[i]) <= SAME_ROOT**2 * max(norm2(root), TINY_ROOT**2):
            return known
        if roots[i].real < roots[leftmost].real:
            leftmost = i
    if known < MAX_ROOTS:  # a multiple root is listed so many times
        copies = multiplicity(block, n, terms, root, _clearance(abs(root))) if seems_multiple else 1
        for k in range(known, min(known + copies, MAX_ROOTS)):
            roots[k] = root
        return min(known + copies, MAX_ROOTS)
    if root.real > roots[leftmost].real:
        roots[leftmost] = root
    return known
