"""The orders of Chow, Wu and Yin (2017), and the settings of their primal-dual iteration."""

from typing import Any, get_args

from .._checks import as_choice, as_number
from .._engine import engine
from ..methods import EpochOrder as Order
from ..methods import PrimalDual

__all__ = ["ORDERS", "Order", "PrimalDual", "native_settings", "order_number"]

ORDERS: tuple[Order, ...] = get_args(Order)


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
