"""Locating and classifying the bifurcations of equilibria between two points of an axis.

`location` narrows the `ends` of a bracket on each change that `matching` sees, where `prediction` expects it.
`classification` names it, and `normal_form` gives the criticality of Hopf points.
"""
