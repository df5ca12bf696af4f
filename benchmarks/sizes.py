"""How the cost grows with the number of states: `analyze` of rings and chains, and a sweep of each."""

import os
import tempfile
from functools import partial

import numpy as np

import ddesweep
from common import hardware, in_turn, one_core, report, require, timed
from ddesweep import Model


def ring(n: int) -> Model:
    """Neurons that each excite the next after a delay, but for one that inhibits."""
    equations = {f"x{i}": f"-x{i} {'+' if i else '-'} a*tanh(x{(i - 1) % n}(t - tau))" for i in range(n)}
    return Model(equations, {"a": 0.9, "tau": 1}, {name: 0.1 * (1 + k % 3) for k, name in enumerate(equations)})


def chain(n: int) -> Model:
    """An epidemic of n states, in which all but two are stages of latency, and immunity has a fixed length."""
    stages = n - 2
    equations = {"S": "mu - mu*S - f + gamma*exp(-mu*tau)*I(t - tau)"}
    for k in range(stages):
        equations[f"E{k}"] = f"{f'{stages}*sigma*E{k - 1}' if k else 'f'} - ({stages}*sigma + mu)*E{k}"
    equations["I"] = f"{stages}*sigma*E{stages - 1} - (gamma + mu)*I"
    return Model(
        equations,
        {"beta": 3, "gamma": 1, "sigma": 1, "mu": 0.02, "tau": 2},
        dict.fromkeys(equations, 0.0) | {"S": 0.99, "I": 0.01},
        definitions={"f": "beta*S*I"},
        epidemic={"infected": list(equations)[1:], "new_infections": {"E0": "f"}},
    )


def main() -> None:
    one_core()
    print(hardware())
    ddesweep.sweep(ring(2), {"tau": [1, 2]})  # compiles the engine
    models = {f"ring of {n}": ring(n) for n in (6, 24, 50)} | {f"chain of {n}": chain(n) for n in (50, 200)}
    print(f"{'':14}first analyze, s  later ones, s  first sweep's compile, s  a point of a sweep, s")
    for name, model in models.items():
        first, found = timed(partial(ddesweep.analyze, model))
        undetermined = found.region.flag_meanings.split().index("undetermined")
        require(bool(found.region != undetermined), f"the {name} has no region")
        later = timed(partial(ddesweep.analyze, model), 3)[0]
        steps = timed(partial(ddesweep.sweep, model, {}, simulation={"t_end": 0.01}, stability=False, workers=1))[0]
        point = timed(partial(ddesweep.sweep, model, {"tau": np.linspace(1, 2, 16)}, workers=1))[0] / 16
        print(f"{name:14}{first:16.2f}{later:15.3f}{steps:26.1f}{point:23.3f}", flush=True)
    seconds, _ = in_turn({n: partial(ddesweep.analyze, models[f"ring of {n}"]) for n in (6, 24)}, rounds=10)
    detail = f"{seconds[24] * 1e3:.1f} ms and {seconds[6] * 1e3:.1f} ms"
    report("analyze of a ring of 24 states, over one of 6", seconds[24] / seconds[6], "at most 64", detail)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:  # or the first calls would have nothing to compile
        os.environ["DDESWEEP_CACHE"] = cache
        main()
