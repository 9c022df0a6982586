"""What every sourcing kernel takes and gives."""

from typing import NamedTuple, Protocol

from jaxtyping import Array, Float


class Conditions(NamedTuple):
    """All that sourcing depends on."""

    competitiveness: Float[Array, "stage country"]  # ln a
    log_costs: Float[Array, "stage source destination"]  # ln τ as the buyer feels it, tariffs included
    receipts: Float[Array, "stage source destination"]  # what the seller gets of a unit spent: 1/(1+tariff)
    spending: Float[Array, "destination"]  # on the last stage
    input_share: Float[Array, "stage"]  # θ; the first stage's plays no part in sourcing
    shape: Float[Array, ""]  # κ


class Sourcing(NamedTuple):
    """Who supplies each stage, and at what price.

    Attributes:
        shares: [stage, source, destination], each destination's purchases of a stage, summing to one.
        log_price: [destination], the mean over goods of the log delivered price of the last stage.
    """

    shares: Float[Array, "stage source destination"]
    log_price: Float[Array, "destination"]


class Kernel(Protocol):
    """A pytree of fixed draws that maps conditions to sourcing.

    It is passed to jitted functions as an argument, so the draws are never compiled in.
    """

    def __call__(self, now: Conditions, frozen: Conditions | None = None) -> Sourcing:
        """With ``frozen``, every good keeps the upstream sources that it has under those conditions."""
        ...

    def links(self, now: Conditions) -> list[Array]:
        """For each upstream stage, its sales [final destination, source, buyer], up to a factor by pair."""
        ...

    def closed_form(self) -> "Kernel":
        """A kernel with no draws that behaves much like this one, to start and precondition solvers."""
        ...

    def cells(self, countries: int) -> int:
        """About the size of its largest intermediate array."""
        ...
