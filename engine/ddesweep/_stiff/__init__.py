"""The stiff method: backward differentiation formulas with a variable step and order, for 16 points side by side.

`stepping` is the way in. `bdf` takes a step, `control` judges it, and `instability` keeps it from damping what grows.
"""
