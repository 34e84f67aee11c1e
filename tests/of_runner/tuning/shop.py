"""A user's module: a shop whose cost under each ordering rule can be worked out exactly."""

import os
import time
import zlib

import numpy as np


class Shop:
    max_steps = 8

    def __init__(self, customers=6):
        self.customers = customers

    def initial_state(self):
        return 0

    def actions(self, stock):
        return range(41 - stock)

    def transitions(self, stock, order):
        share = 1 / (self.customers + 1)
        return [(max(0, stock + order - n), share) for n in range(self.customers + 1)]

    def cost(self, stock, order):
        short = max(0, self.customers - stock - order)
        unserved = short * (short + 1) / 2 / (self.customers + 1)
        return 8 * (order > 0) + 0.5 * (stock + order) + 6 * unserved


class Small(Shop):
    def __init__(self):
        super().__init__(5)


class Large(Shop):
    def __init__(self):
        super().__init__(7)


class Rule:
    """When the stock is at `threshold` or below, fill up by `quantity`."""

    def __init__(self, threshold=10, quantity=20):
        self.threshold, self.quantity = threshold, quantity

    def order(self, stock):
        return min(self.quantity, 40 - stock) if stock <= self.threshold else 0

    def act(self, problem, state, budget, rng):
        if "SLOWLY" in os.environ:
            time.sleep(0.005)
        return self.order(state)


class Unruly(Rule):
    def __init__(self, manner="plain", unused=0):
        super().__init__(*{"plain": (10, 20), "fair": (5, 15)}.get(manner, (3, 9)))
        self.manner = manner

    def act(self, problem, state, budget, rng):
        time.sleep(0.012 * (self.manner == "slow"))
        return {}["oops"] if self.manner == "raises" else self.order(state)


class Placebo:
    """Its option changes which random numbers it draws, and nothing else."""

    def __init__(self, salt=0.0):
        self.salt = zlib.crc32(repr(salt).encode())

    def act(self, problem, state, budget, rng):
        return min(
            int(np.random.default_rng([self.salt, rng.integers(2**32)]).integers(8)), 40 - state
        )


def exact_cost(shop, rule):
    values = dict.fromkeys(range(41), 0.0)
    costs = {stock: shop.cost(stock, rule.order(stock)) for stock in values}
    for _ in range(shop.max_steps):
        values = {
            stock: costs[stock]
            + sum(p * values[it] for it, p in shop.transitions(stock, rule.order(stock)))
            for stock in values
        }
    return values[0]
