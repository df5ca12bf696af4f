"""How the cost grows with the number of states: `analyze` of rings and chains, a sweep of each, and maps of groups."""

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


def groups(n: int, delayed: str, deaths: float) -> Model:
    """SIRS in unequal groups with a full contact matrix. The `delayed` term is "infection" or "immunity".

    R0 is near beta/gamma. Without deaths, the size of each group is conserved.
    """
    random = np.random.default_rng(1)
    contacts, sizes = random.uniform(0.5, 1.5, (n, n)) + 3 * np.eye(n), random.uniform(0.5, 1.5, n) / n
    contacts /= np.abs(np.linalg.eigvals(sizes[:, None] * contacts)).max()
    lag, equations, infections, history = "(t - tau)" if delayed == "infection" else "", {}, {}, {}
    for i in range(n):
        force = " + ".join(f"{contacts[i, j]:.4f}*I{j}{lag}" for j in range(n))
        recovery = f"{1 + 0.02 * i:.2f}*gamma*I{i}"
        waning = f"0.02*R{i}" if lag else f"exp(-{deaths}*tau)*{recovery}(t - tau)"
        infections[f"I{i}"] = f"beta*S{i}*({force})"
        equations[f"S{i}"] = f"{deaths}*({sizes[i]:.5f} - S{i}) - {infections[f'I{i}']} + {waning}"
        equations[f"I{i}"] = f"{infections[f'I{i}']} - {recovery} - {deaths}*I{i}"
        equations[f"R{i}"] = f"{recovery} - {waning} - {deaths}*R{i}"
        history |= {f"S{i}": 0.99 * sizes[i], f"I{i}": 0.01 * sizes[i], f"R{i}": 0.0}
    epidemic = {"infected": list(infections), "new_infections": infections}
    return Model(equations, {"beta": 0.5, "gamma": 0.2, "tau": 5}, history, epidemic=epidemic)


def maps_of_groups() -> None:
    print("Stability of 16 groups (48 states) on 10 x 10 points across R0 = 1, ms a point")
    for delayed, longest in (("immunity", 30), ("infection", 10)):
        axes = {"tau": np.linspace(1, longest, 10), "beta": np.linspace(0.1, 1, 10)}
        for deaths in (0.001, 0):
            work = partial(ddesweep.sweep, groups(16, delayed, deaths), axes, simulation=False, workers=1)
            seconds, found = timed(work, 3)
            is_endemic = found.I0_eq.max("branch") > 0
            require(bool((is_endemic == (found.reproduction_number > 1)).all()), "R0 is no threshold for the groups")
            print(f"    delayed {delayed}, {'open' if deaths else 'closed'}: {seconds * 10:.1f}", flush=True)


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
    maps_of_groups()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:  # or the first calls would have nothing to compile
        os.environ["DDESWEEP_CACHE"] = cache
        main()
