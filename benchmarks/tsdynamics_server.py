"""Runs TSDynamics for `corpus.py`, in an environment of its own. Each line of input is a request in JSON.

A request has `rates` in the symbols t, y0, y1, ..., the `taps` and the parameters. It is answered by the final state at
each of its `points`, or by NaNs where the solution blows up.
"""

import functools
import json
import sys
import warnings
from typing import Any

import symengine
import tsdynamics
from tsdynamics._engine.compile import clear_tape_cache
from tsdynamics._engine.run import clear_jit_cache

RTOL = 1e-6


@functools.cache
def system_of(text: str) -> Any:
    """The library keeps what it has compiled, by the class and, if there are delays, by the parameters."""
    model = json.loads(text)
    rates = [symengine.sympify(rate) for rate in model["rates"]]
    taps = [(name, state, symengine.sympify(lag), before) for name, state, lag, before in model["taps"]]

    def equations(y: Any, t: Any, **parameters: Any) -> list[Any]:
        values = {symengine.Symbol(name): value for name, value in parameters.items()}
        values |= {symengine.Symbol(f"y{i}"): y(i) for i in range(len(rates))} | {symengine.Symbol("t"): t}
        for name, state, lag, before in taps:
            delay = float(lag.subs(values))
            value = y(state, t - delay)
            if before is not None:  # the library's own history cannot jump at t = 0
                value = before + (value - before) * (1 + symengine.sign(t - delay)) / 2
            values[symengine.Symbol(name)] = value
        return [rate.subs(values) for rate in rates]

    members = {"params": dict.fromkeys(model["axes"], 1.0), "dim": len(rates), "_equations": staticmethod(equations)}
    if taps:
        return type("Peer", (tsdynamics.DelaySystem,), members | {"_delay_params": ()})()
    return type("Peer", (tsdynamics.ContinuousSystem,), members)()


def finals(model: dict, points: list[dict], start: list[float], time: float, atol: float, method: list) -> list:
    system, states = system_of(json.dumps(model)), []
    options = {"ic": start, "solver": method[0], "backend": method[1], "rtol": RTOL, "atol": atol}
    if model["taps"]:  # a map meets each point once, so the code that earlier rounds compiled for it must go
        clear_tape_cache()
        clear_jit_cache()
    for point in points:
        system.params.update(point)
        try:  # one sample, since a step has to land on each
            states.append(system.run(time, time, **options).y[-1].tolist())
        except tsdynamics.errors.ConvergenceError:
            states.append([float("nan")] * len(start))
    return states


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        print(json.dumps(finals(**json.loads(line))), flush=True)
