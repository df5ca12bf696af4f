import numpy as np
import pytest
import xarray as xr

from ddesweep import InputError, Model, analyze, simulate, sweep
from helpers import names
from oracles import by_steps

LATER = ("mod", "sign", "floor", "ceil", "log10", "atan")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("7 % 3", 1),
        ("mod(-7, 3)", 2),
        ("2*5 % 4*3", 6),
        ("-7 % 3", 2),
        ("49 % 49", 0),
        ("floor(-1.5)", -2),
        ("ceil(1.2)", 2),
        ("sign(-3) + sign(0)", -1),
        ("log10(1000)", 3),
        ("4*atan(1)", np.pi),
    ],
)
def test_values(text, value):
    assert Model({"x": "a"}, {"a": text}, {"x": 0}).parameters["a"] == value


def test_smooth_functions_in_lanes():
    model = Model({"x": 0, "y": "atan(x)", "z": "log10(abs(x))"}, {"a": 1}, {"x": "a", "y": 0, "z": 0})
    a = np.concatenate([np.geomspace(1e-9, 1e9, 37), -np.linspace(0.1, 3, 30)])
    result = sweep(model, {"a": a}, simulation={"t_end": 32, "step": 1, "early_stop": False}, stability=False)
    assert result.y_final.values / 32 == pytest.approx(np.arctan(a), rel=1e-14, abs=0)
    assert result.z_final.values / 32 == pytest.approx(np.log10(np.abs(a)), abs=1e-14)


def test_their_slopes():
    result = analyze(Model({"x": "atan(1) - atan(x) - log10(x)"}, {}, {"x": 2}))
    assert result.root_real[0] == pytest.approx(-0.5 - 1 / np.log(10))


@pytest.mark.parametrize(
    ("text", "function", "every"),
    [
        ("mod(t, 0.73)", lambda t: t % 0.73, 0.73),
        ("floor(t/0.73)", lambda t: t // 0.73, 0.73),
        ("ceil(t/0.73)", lambda t: t // 0.73 + 1, 0.73),
        ("sign(sin(pi*t/0.73))", lambda t: 1 - 2 * (t // 0.73 % 2), 0.73),
        ("(1 if floor(t/0.73) % 7 == 5 else 0)", lambda t: t // 0.73 % 7 == 5, 0.73),
        ("(100 if t % 2.19 < 0.01 else 0)", lambda t: 100 * (t % 2.19 < 0.01), 2.19),
    ],
)
def test_jumps_are_located(text, function, every):
    model, times = Model({"x": f"{text} - x(t - 1)"}, {}, {"x": 0}), np.linspace(0, 12, 25)
    breaks = [*np.arange(0, 12, every), *np.arange(0.01, 12, every)]
    solution = by_steps(lambda t, y, past: function(t) - past(t - 1), lambda t: [0], [1], 12, breaks=breaks)
    assert simulate(model, times, step=0.02).x.values == pytest.approx([solution(t)[0] for t in times], abs=1e-7)


@pytest.mark.parametrize("text", ["mod(t, T)", "t - T*floor(t/T)", "T*(t/7.3 - floor(t/7.3))", "mod(t - 1, 7.3)"])
def test_a_sawtooth_is_periodic_however_it_is_spelt(text):
    result = sweep(Model({"x": f"{text} - x"}, {"T": 7.3}, {"x": 0}), {})
    assert names(result.behaviour) == "periodic"
    assert [result.cycle_period.item(), result.x_mean.item()] == pytest.approx([7.3, 3.65], rel=1e-6)
    assert result.t_stop < 1000


def test_steps_in_a_history_and_in_a_weight():
    """By hand: the history adds up to -4.5 over the delay, and the weight to 3.75."""
    history = Model({"x": "x(t - 2.5)"}, {}, {"x": "floor(t)"})
    weight = Model({"x": 0, "y": "integral(floor(s)*x(t - s), s, 0.5, 3.25)"}, {}, {"x": 1, "y": 0})
    assert simulate(history, [2.5]).x.item() == pytest.approx(-4.5, abs=1e-9)
    assert simulate(weight, [1]).y.item() == pytest.approx(3.75, abs=1e-9)


def test_a_models_own_names_win():
    def model(a, b, c, d, e, f):
        equations = {a: f"{d}*{a}*(1 - {c}(t - {e}))", b: f"{f}*({a} - {b}(t - 0.1))"}
        return Model(equations, {d: 1, e: 2, f: 0.5}, {a: 0.5, b: 0}, definitions={c: f"{a}"})

    for turn in range(len(LATER)):
        own = LATER[turn:] + LATER[:turn]
        ours, plain = (sweep(model(*each), {each[4]: [1, 2]}) for each in (own, "abcdef"))
        pairs = dict(zip(own, "abcdef", strict=True))
        renames = {name: "_".join(pairs.get(part, part) for part in name.split("_")) for name in ours.variables}
        xr.testing.assert_equal(ours.rename(renames), plain)


def test_names_of_the_new_tables_and_variables_are_free():
    parameters = dict.fromkeys(("events", "inputs", "outputs", "track", "x_peak", "x_total"), 1)
    result = sweep(Model({"x": "*".join(parameters) + " - x"}, parameters, {"x": 0}), {"x_peak": [2], "x_total": [3]})
    assert result.x_mean.item() == pytest.approx(6)


@pytest.mark.parametrize(
    ("text", "message"), [("5% - x", "write 0.05"), ("mod(t)", r"write mod\(a, b\)"), ("t % 0", "division by zero")]
)
def test_bad_remainders(text, message):
    with pytest.raises(InputError, match=message):
        Model({"x": text}, {}, {"x": 1})
