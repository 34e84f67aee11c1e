"""Inventory control as a plain class. Run it with inventory.yaml."""

from math import comb


class Inventory:
    """Each week: order, then meet a random demand. A state is the stock in hand."""

    discount = 0.95
    horizon = 12  # weeks that a search looks ahead
    max_steps = 52  # weeks in an episode

    def __init__(self, capacity: int = 10, shortage_cost: float = 6.0) -> None:
        self.capacity = capacity
        self.shortage_cost = shortage_cost
        self.demand = {units: comb(6, units) / 2**6 for units in range(7)}

    def initial_state(self) -> int:
        return 0

    def actions(self, stock: int) -> range:
        return range(self.capacity - stock + 1)

    def transitions(self, stock: int, order: int) -> list[tuple[int, float]]:
        return [(max(0, stock + order - units), chance) for units, chance in self.demand.items()]

    def cost(self, stock: int, order: int) -> float:
        """Delivery, storage, and the expected price of turning customers away."""
        delivery = 4.0 if order > 0 else 0.0
        short = sum(chance * max(0, units - stock - order) for units, chance in self.demand.items())
        return delivery + 0.5 * (stock + order) + self.shortage_cost * short

    def policy(self, stock: int) -> int:
        """Optional: a base policy, for the presets that end in `own_policy`."""
        return self.capacity - stock if stock < 2 else 0
