"""What a distributed delay costs, over the same sweep with a fixed delay of the same mean."""

from functools import partial

import numpy as np

import ddesweep
from common import hardware, in_turn, one_core, report
from ddesweep import Model

WEIGHTS = {
    "gamma of shape 2.5": "integral(gamma_pdf(s, m, 2.5)*{}, s, 0, infinity)",
    "gamma of shape 20.5": "integral(gamma_pdf(s, m, 20.5)*{}, s, 0, infinity)",
    "uniform": "integral({}, s, 0.5*m, 1.5*m)/m",
    "gamma of shape 0.5": "integral(gamma_pdf(s, m, 0.5)*{}, s, 0, infinity)",
    "Weibull of shape 2.5": "integral(weibull_pdf(s, m, 2.5)*{}, s, 0, infinity)",
}
HELD_TO_THE_TARGET = 3


def sirs(waning: str) -> Model:
    return Model(
        {"S": "mu - mu*S - infection + waning", "I": "infection - (mu + gamma)*I", "R": "gamma*I - waning - mu*R"},
        {"beta": 3, "gamma": 1, "mu": 0.02, "m": 8},
        {"S": 1, "I": 0, "R": 0},
        definitions={"infection": "beta*S*I", "waning": f"gamma*{waning}"},
        initial={"S": 0.99, "I": 0.01},
        epidemic={"infected": ["I"], "new_infections": {"I": "infection"}, "solve_R0_for": ["beta"]},
    )


def latent(onset: str) -> Model:
    return Model(
        {"S": "mu - mu*S - beta*S*I", "I": f"beta*{onset} - (mu + gamma)*I"},
        {"beta": 3, "gamma": 1, "mu": 0.02, "m": 1},
        {"S": 1, "I": 0},
        initial={"S": 0.99, "I": 0.01},
        epidemic={"infected": ["I"], "new_infections": {"I": f"beta*{onset}"}, "solve_R0_for": ["beta"]},
    )


def logistic(crowding: str) -> Model:
    return Model({"x": f"r*x*(1 - {crowding})"}, {"r": 1, "m": 1}, {"x": 0.5})


# The model, its delayed term at an age s, and the axes.
SWEEPS = {
    "SIRS": (sirs, "exp(-mu*s)*I(t - s)", {"m": np.linspace(1, 30, 40), "R0": np.linspace(0.5, 6, 40)}),
    "SEIR": (latent, "exp(-mu*s)*S(t - s)*I(t - s)", {"m": np.linspace(0.1, 4, 40), "R0": np.linspace(0.5, 6, 40)}),
    "logistic": (logistic, "x(t - s)", {"m": np.linspace(0.1, 2, 40), "r": np.linspace(0.2, 1.5, 40)}),
    "logistic, all cycling": (logistic, "x(t - s)", {"m": np.linspace(1, 1.1, 40), "r": np.linspace(3.2, 3.5, 40)}),
}


def a_step(model: Model, axes: dict[str, np.ndarray]) -> float:
    """In ns: a long run less a short one, at one given step."""

    def run(t_end: float) -> None:
        simulation = {"step": 0.05, "t_end": t_end, "early_stop": False}
        ddesweep.sweep(model, axes, simulation=simulation, stability=False, workers=1)

    seconds = in_turn({t_end: partial(run, t_end) for t_end in (50, 1050)}, rounds=3)[0]
    return (seconds[1050] - seconds[50]) / (1000 / 0.05) / np.prod(list(map(len, axes.values()))) * 1e9


if __name__ == "__main__":
    one_core()
    print(hardware())
    for name, (build, term, axes) in SWEEPS.items():
        models = {"fixed": build(term.replace("s)", "m)"))} | {k: build(w.format(term)) for k, w in WEIGHTS.items()}
        works = {kind: partial(ddesweep.sweep, model, axes, workers=1) for kind, model in models.items()}
        seconds, results = in_turn(works, rounds=4)
        each = {kind: seconds[kind] / results[kind].region.size * 1e6 for kind in works}
        steps = {kind: float((result.t_stop / result.step_used).mean()) for kind, result in results.items()}
        for k, kind in enumerate(WEIGHTS):
            detail = f"{each[kind]:.0f} us a point against {each['fixed']:.0f} us"
            detail += f"; {steps[kind]:.0f} steps in the last run against {steps['fixed']:.0f}"
            target = "at most 5" if k < HELD_TO_THE_TARGET else "none"
            report(f"{name}, {kind}: cost over a fixed delay", each[kind] / each["fixed"], target, detail)
        if name == "SIRS":
            costs = {kind: a_step(model, axes) for kind, model in models.items()}
            print("ns a step:", ", ".join(f"{kind} {cost:.1f}" for kind, cost in costs.items()))
