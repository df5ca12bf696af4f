"""What is said about a result: how many points have each label, and what to do about those that need care."""

import math
import textwrap
from collections import Counter

import numpy as np
import xarray as xr

from .._labels import Behaviour, BoundaryKind, Region, Remark
from .._model.structure import structure
from .._sweep.plan import SAMPLE
from . import netcdf
from .labels import slabs

Z_95 = 1.959963984540054
_SETTLED = (Behaviour.DISEASE_FREE, Behaviour.ENDEMIC, Behaviour.STEADY)  # their codes are those of the regions

_ADVICE = {
    Remark.OUT_OF_TIME: "undecided: t_end came first, as it does near a boundary. Raise simulation.t_end",
    Remark.WORK_LIMIT: (
        "undecided: no step within the limit of work met the tolerance. Raise simulation.tolerance, lower t_end, "
        "or give a step."
    ),
    Remark.UNDERFLOW: "undecided: a state fell below 1e-250 and came back. Write the model in its logarithm.",
    Remark.NO_INFECTION: (
        "disease_free only because the history has no infection. That says nothing of whether one could invade: "
        "read `region`, or add an infective to the history."
    ),
    Remark.ON_UNSTABLE_EQUILIBRIUM: (
        "at rest on an unstable equilibrium, because the history starts exactly on it or lacks what would grow. "
        "Any disturbance would leave it: move the history a little."
    ),
    "negative": (
        "went_negative: a population fell below zero. The usual cause is a delayed term that removes people who "
        "may have left already: give it a survival factor, and check that the history fits it."
    ),
    "differ": (
        "with a `behaviour` other than their `region`. Both can be right: `region` is about small disturbances, "
        "`behaviour` about this history, as near a subcritical Hopf point. Try a history close to X_eq."
    ),
    "infeasible": (
        "infeasible: no admissible value gives that R0, or a delay or the history has no value there. "
        "Narrow the axis, or choose another solve_for."
    ),
}


def summary(dataset: xr.Dataset) -> str:
    counts = _count(dataset)
    model = netcdf.model_of(dataset)
    total, sampled = counts["points"], SAMPLE in dataset.sizes and "samples" in netcdf.sweep_table(dataset)
    dimensions = dataset["region" if "region" in dataset else "behaviour"].sizes
    shape = " x ".join(f"{name} ({size:,})" for name, size in dimensions.items())
    lines = [f"{model.name}: {points(total)}" + (f", {shape}" if shape and not sampled else "")]
    for name, labels in (("region", Region), ("behaviour", Behaviour)):
        if name in dataset:
            lines += ["", name + (" (share, and its 95% interval)" if sampled else "")]
            lines += [
                _row(label.name.lower(), counts[name, label], total, sampled) for label in labels if counts[name, label]
            ]
    if "boundary_kind" in dataset:
        kinds = Counter[int]()
        for slab in slabs(dataset, ["boundary_kind"]):
            kinds.update({kind: int((slab["boundary_kind"] == kind).sum()) for kind in BoundaryKind})
        found = ", ".join(f"{kinds[kind]:,} {kind.name.lower()}" for kind in BoundaryKind if kinds[kind])
        along = dataset["boundary"].attrs["along"]
        nothing = "none" if dataset.sizes.get(along, 1) > 1 else "none, as it has one value; set stability.along"
        lines += ["", f"boundaries along {along}: {found or nothing}"]
    advice = {text: counts["remark", key] if isinstance(key, Remark) else counts[key] for key, text in _ADVICE.items()}
    if counts["remark", Remark.OUT_OF_TIME]:
        pieces = slabs(dataset, ["remark", "t_stop"])
        longest = max(slab["t_stop"][slab["remark"] == Remark.OUT_OF_TIME].max(initial=0) for slab in pieces)
        text = _ADVICE[Remark.OUT_OF_TIME]
        advice = {f"{text} above {longest:g}." if key == text else key: count for key, count in advice.items()}
    advice[f"with an undetermined region: {why_undetermined(dataset)}"] = counts["region", Region.UNDETERMINED]
    for text, count in advice.items():
        if count:
            lines += ["", f"{points(count)} {text}"]
    return "\n".join(lines)


def why_undetermined(dataset: xr.Dataset) -> str:
    model = netcdf.model_of(dataset)
    facts = structure(model._symbolic)
    if facts.switches or facts.frequencies or facts.drifts:
        return "the equations depend on t, so equilibria say nothing. Read `behaviour`."
    if facts.accumulators and not facts.laws:
        unread = ", ".join(model.states[i] for i in facts.accumulators)
        return f"no equation uses {unread}, which only adds up and has no rest of its own. Remove it."
    if facts.laws:
        return (
            "this closed population may rest anywhere on a line of equilibria, as when immunity lasts for ever or "
            "for a fixed time. Read `behaviour` and X_final, or add births and deaths, however slow."
        )
    return (
        "a root lies on the imaginary axis (as at R0 = 1 exactly), the equilibria are not isolated, or the search "
        "missed one, which [[guesses]] in the model can mend. `behaviour` does not depend on this."
    )


def _count(dataset: xr.Dataset) -> Counter[object]:
    counts = Counter[object]()
    for slab in slabs(dataset, ["region", "behaviour", "remark", "went_negative"]):
        counts["points"] += len(next(iter(slab.values())))
        for name in slab.keys() & {"region", "behaviour", "remark"}:
            counts.update({(name, code): int(count) for code, count in enumerate(np.bincount(slab[name]))})
        counts["negative"] += int((slab.get("went_negative", np.zeros(0)) == 1).sum())
        if "region" in slab and "behaviour" in slab:
            region, behaviour = slab["region"], slab["behaviour"]
            elsewhere = np.isin(region, _SETTLED) & (behaviour != region) & (behaviour != Behaviour.UNDECIDED)
            counts["differ"] += int((elsewhere | ((region == Region.UNSTABLE) & np.isin(behaviour, _SETTLED))).sum())
    counts["infeasible"] = max(counts["region", Region.INFEASIBLE], counts["behaviour", Behaviour.INFEASIBLE])
    return counts


def points(count: int) -> str:
    return f"{count:,} point{'s' * (count != 1)}"


def _row(label: str, count: int, total: int, with_interval: bool) -> str:
    row = f"  {label:<14}{count:>12,}  {count / total:>7.2%}"
    return row + ("  ({:.2%} to {:.2%})".format(*wilson(count, total)) if with_interval else "")


def wilson(count: int, total: int) -> tuple[float, float]:
    """The 95% score interval of a share."""
    centre = count + Z_95**2 / 2
    reach = Z_95 * math.sqrt(count * (total - count) / total + Z_95**2 / 4)
    return (centre - reach) / (total + Z_95**2), (centre + reach) / (total + Z_95**2)


def origin(dataset: xr.Dataset) -> str:
    """How the file was made."""
    versions = [
        f"{key.removesuffix('_version')} {value}" for key, value in dataset.attrs.items() if key.endswith("_version")
    ]
    texts = [
        f"{key}:\n{textwrap.indent(dataset.attrs[key].strip(), '  ')}"
        for key in ("sweep", "model")
        if key in dataset.attrs
    ]
    return "\n\n".join([f"made with: {', '.join(versions)}", *texts])
