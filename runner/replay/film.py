"""Pictures that a world takes of itself, at evenly spaced steps of an episode."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from domains.core.world import World
from runner.command import say

_SIDE = 3  # pictures


class Film:
    def __init__(self, steps: int) -> None:
        self._wanted = set(np.linspace(0, steps, _SIDE**2).round().astype(int).tolist())
        self._pictures: dict[int, Any] = {}

    def shoot(self, world: World) -> None:
        if world.steps not in self._wanted:
            return
        try:
            picture = world.picture()
            if picture is not None:
                self._pictures[world.steps] = np.array(picture)
        except Exception as error:  # a library that draws may lack a screen
            say(f"note: no picture, as drawing failed with {type(error).__name__}: {error}")
            self._wanted.clear()

    def has_pictures(self) -> bool:
        return bool(self._pictures)

    def draw(self, axes: Axes) -> None:
        """Lay the pictures out in rows."""
        axes.set_axis_off()
        for place, (step, picture) in enumerate(self._pictures.items()):
            row, column = divmod(place, _SIDE)
            left = column / _SIDE
            bottom = 1 - (row + 1) / _SIDE
            panel = axes.inset_axes((left, bottom, 0.97 / _SIDE, 0.88 / _SIDE))
            panel.imshow(picture)
            panel.set(xticks=[], yticks=[])
            panel.set_title(f"after {step} steps", fontsize=8)
