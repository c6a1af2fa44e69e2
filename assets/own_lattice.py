"""A lattice model of your own: metapop serve --models assets/own_lattice.py"""

from metapop_core import LatticeModel, Real, register


@register
class Gompertz(LatticeModel):
    """Growth that falls as a power of crowding, to which neighbours add."""

    reach = Real(0.6, "Reach", "Weight of a neighbour.", bounds=(0, 2))
    movement = Real(0.01, "Movement", "Share of young that move.", bounds=(0, 1))

    def step(self, state):
        crowd = state + self.reach * self.around(state)
        young = 3 * state / (1 + crowd) ** 0.9
        return self.disperse(young, self.movement)
