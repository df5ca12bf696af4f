"""A model file solved by other methods than the package's, and with none of its code."""

import re
import tomllib

import numba
import numpy as np
import scipy.linalg
from scipy.optimize import least_squares

from oracles import dense_roots

RATES = numba.void(numba.float64, numba.float64[:, :], numba.float64[:], numba.float64[:])
FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "pi")}


class PlainModel:
    def __init__(self, path):
        self.file = tomllib.loads(path.read_text("utf-8"))
        self.states, self.lag_texts = list(self.file["equations"]), ["0"]
        self.infected = [self.states.index(name) for name in self.file.get("epidemic", {}).get("infected", [])]
        entries = {name: e["value"] if isinstance(e, dict) else e for name, e in self.file["parameters"].items()}
        self.values = {name: float(eval(str(entry))) for name, entry in entries.items()}
        lines = [f"{name} = _values[{k}]" for k, name in enumerate(self.values)]
        rates = [self._python(text, "0") for text in self.file["equations"].values()]
        lines += [f"_out[{k}] = {rate}" for k, rate in enumerate(rates)]
        self.counters = [k for k in range(len(rates)) if f", {k}]" not in "".join(rates)]
        scope = dict(FUNCTIONS)
        exec("\n    ".join(["def rates(t, _past, _values, _out):", *lines]), scope)
        self._rates, self._compiled = scope["rates"], numba.cfunc(RATES, error_model="numpy")(scope["rates"])

    def _python(self, text, lag):
        """With definitions written out, and each state as _past[lag, state]."""

        def written(match):
            name, total = match[1], lag if match[2] is None else f"{lag} - ({match[2]})"
            if name in self.file.get("definitions", {}):
                return f"({self._python(self.file['definitions'][name], total)})"
            if name not in self.states:
                return f"(t - ({lag}))" if name == "t" else name
            self.lag_texts += [total] * (total not in self.lag_texts)
            return f"_past[{self.lag_texts.index(total)}, {self.states.index(name)}]"

        return re.sub(r"\b([A-Za-z]\w*)(?:\(t ?(-[^()]*)\))?", written, text)

    def _numbers(self, texts):
        return np.array([eval(str(text), FUNCTIONS | self.values) for text in texts], float)

    def start(self):
        """The constant history, and the state at t = 0."""
        tables = self.file["history"], self.file["history"] | self.file.get("initial", {})
        return [self._numbers(table[name] for name in self.states) for table in tables]

    def solve(self, end, longest_step=np.inf, nudge=1.0):
        """Times and states, which end early after a blow-up."""
        (history, state), lags = self.start(), self._numbers(self.lag_texts)
        longest_step = min(longest_step, end / 1000, *lags[lags > 0])
        values = np.array(list(self.values.values()))
        return _bogacki_shampine(self._compiled, values, lags, history, nudge * state, float(end), longest_step)

    def rates(self, past):
        """In the long run."""
        out = np.zeros(len(self.states), past.dtype)
        self._rates(1e9, past, list(self.values.values()), out)
        out[self.counters] = -past[0, self.counters]  # held at zero
        return out

    def equilibria(self, sizes, random, totals=lambda x: []):
        """Without negative states, by least squares from many starts. `totals` gives further residuals."""
        found, count = [], len(self.lag_texts)

        def flows(x):
            return np.abs(self._slopes(x)).sum(axis=0) @ (np.abs(x) + 1e-9 * sizes)

        def residuals(y, units, weights):
            return np.append(self.rates(np.tile(y * units, (count, 1))) / weights, totals(y * units))

        for trial in range(60):
            units = sizes * 10 ** random.uniform(-4 if trial % 2 else -1, 0.5, len(sizes))
            present = random.random(len(sizes)) < (0.75 if trial % 3 else 1)
            present[self.infected] &= trial % 10 != 0
            with np.errstate(all="ignore"):
                y, arguments = np.ones(len(sizes)), (units * present, flows(units))
                if not np.isfinite(residuals(y, *arguments)).all():
                    continue
                tight = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-15)
                x = least_squares(residuals, y, args=arguments, method="lm", **tight).x * units * present
                x[np.abs(x) < 1e-12 * sizes] = 0
                solved = (np.abs(residuals(x, 1, flows(x) + 1e-300)) < 1e-10).all()
            if solved and (x >= 0).all() and not any(np.allclose(x, other, 1e-5, 0) for other in found):
                found.append(x)
        return found

    def _slopes(self, state):
        """(lags, states, states), by complex steps."""
        shape = len(self.lag_texts), len(state)
        steps = np.eye(np.prod(shape)).reshape(-1, *shape)
        slopes = np.array([self.rates(state + 1e-40j * step).imag / 1e-40 for step in steps])
        return slopes.reshape(*shape, -1).transpose(0, 2, 1)

    def roots(self, state):
        slopes, lags = self._slopes(state), self._numbers(self.lag_texts)
        if not lags.any():
            return np.linalg.eigvals(slopes.sum(axis=0))
        linked = np.abs(slopes).sum(axis=0)
        count, parts = scipy.sparse.csgraph.connected_components(linked != 0, connection="strong")
        roots = []
        for part in (np.flatnonzero(parts == k) for k in range(count)):
            units = scipy.linalg.matrix_balance(linked[part][:, part], permute=False, separate=True)[1][0]
            roots.extend(dense_roots(list(slopes[:, part][:, :, part] * units / units[:, None]), lags))
        return np.array(roots)


@numba.njit
def _bogacki_shampine(rates, values, lags, history, state, end, longest_step):
    """Adaptive steps of order 3, with an error relative to each state, down to sizes of 1e-130."""
    n, room = len(state), 2**16
    times, states, slopes = np.zeros(room), np.zeros((room, n)), np.zeros((room, n))
    past, stages, last, h = np.zeros((len(lags), n)), np.zeros((4, n)), -1, 0.0
    while last < 0 or times[last] < end:
        t, y = (times[last], states[last]) if last >= 0 else (0.0, state)
        for stage, share in enumerate((0.0, 0.5, 0.75, 1.0)):
            for i in range(n):
                slope = (
                    stages[stage - 1, i] if stage < 3 else (2 * stages[0, i] + 3 * stages[1, i] + 4 * stages[2, i]) / 9
                )
                past[0, i] = y[i] + share * h * slope
            for j in range(1, len(lags)):
                then = t + share * h - lags[j]
                k = max(np.searchsorted(times[:last], then) - 1, 0)
                for i in range(n):
                    if lags[j] == 0 or then <= 0:
                        past[j, i] = past[0, i] if lags[j] == 0 else history[i]
                        continue
                    width, rise = times[k + 1] - times[k], states[k + 1, i] - states[k, i]
                    s = (then - times[k]) / width
                    bend = (1 - s) * (width * slopes[k, i] - rise) - s * (width * slopes[k + 1, i] - rise)
                    past[j, i] = states[k, i] + s * rise + s * (1 - s) * bend
            rates(t + share * h, past, values, stages[stage])
        error = 1e-3
        for i in range(n):
            gap = h * (-5 * stages[0, i] + 6 * stages[1, i] + 8 * stages[2, i] - 9 * stages[3, i]) / 72
            error = max(error, abs(gap) / (1e-8 * max(abs(y[i]), abs(past[0, i]), 1e-130)))
        if not np.abs(past[0]).max() < 1e60:
            break
        if error <= 1 or h <= 1e-7 * longest_step:
            last += 1
            if last == len(times):
                times = np.concatenate((times, times))
                states, slopes = np.concatenate((states, states)), np.concatenate((slopes, slopes))
            times[last], states[last], slopes[last] = t + h, past[0], stages[3]
        h = min(max(h * min(0.8 * error ** (-1 / 3), 3.0), 1e-7 * longest_step), longest_step)
    return times[: last + 1], states[: last + 1]
