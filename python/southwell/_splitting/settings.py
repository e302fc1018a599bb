"""The orders of Chow, Wu and Yin (2017), and the settings of their primal-dual iteration."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

from .._checks import as_choice, as_number
from .._engine import engine

# In the order of the engine's enumeration.
Order = Literal["cyclic", "shuffled", "shuffled_once", "greedy", "random", "full"]
ORDERS: tuple[Order, ...] = get_args(Order)


@dataclass(frozen=True, kw_only=True)
class PrimalDual:
    """The primal-dual coordinate updates of Chow, Wu and Yin (2017).

    Attributes:
        order: "cyclic", "shuffled" (each epoch), "shuffled_once", "greedy", "random" or "full".
        scale: The paper's nu, which multiplies the diagonal steps. None is the largest value that
            is safe. A larger one is cut back if the iteration blows up or stops making progress.
        balance: Multiplies the dual steps and divides the primal ones; 1 is the paper's choice for
            `lad`. None takes it from the sizes of the data.
    """

    order: Order = "cyclic"
    scale: float | None = None
    balance: float | None = None


def order_number(order: object, name: str = "order") -> int:
    return ORDERS.index(as_choice(order, name, ORDERS))


def native_settings(method: object) -> Any:
    """None for "auto". The name of an order is short for `PrimalDual` with that order."""
    if not isinstance(method, PrimalDual):
        if as_choice(method, "method", ("auto", *ORDERS)) == "auto":
            return None
        return engine.PrimalDualSettings(order_number(method), None, None)
    return engine.PrimalDualSettings(
        order_number(method.order),
        None if method.scale is None else as_number(method.scale, "scale"),
        None if method.balance is None else as_number(method.balance, "balance"),
    )
