"""What a step of the stiff method costs, for weighing the two methods by counted work."""

from .._jit.decorators import portable

OF_SMALL_MODEL = 15.0  # steps of RK4
DOUBLING_SIZE = 16.0  # states at which the factorisations cost as much as all else


@portable
def price(states: int) -> float:
    """In steps of RK4."""
    return OF_SMALL_MODEL * (1.0 + (states / DOUBLING_SIZE) ** 2)
