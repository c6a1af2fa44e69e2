"""A model of your own: metapop serve --models assets/own_model.py"""

from metapop_core import InputError, NetworkModel, Real, register


@register
class Grazing(NetworkModel):
    """Logistic plants, and grazers that get full (Rosenzweig & MacArthur 1963)."""

    key = "grazing"
    title = "Plants and grazers"
    variables = ("plants", "grazers")

    capacity = Real(2.5, "Capacity", "Plants without grazers.", symbol="K", bounds=(0.1, 6))
    death = Real(0.5, "Death", "The rate at which grazers die.", symbol="d", bounds=(0.05, 0.9))
    movement = Real(0.2, "Movement", "The rate at which grazers move.", symbol="m", bounds=(0, 5))

    @staticmethod
    def rule(x, constants, out):
        """The rates of change within each patch. Numba compiles this."""
        capacity, death = constants
        eaten = x[0] * x[1] / (1 + x[0])
        out[0] = x[0] * (1 - x[0] / capacity) - eaten
        out[1] = eaten - death * x[1]

    def constants(self):
        return [self.capacity, self.death]

    def migration_rates(self):
        return [0, self.movement]

    def equilibrium(self):
        plants = self.death / (1 - self.death)
        if plants >= self.capacity:
            raise InputError("There are too few plants for grazers to live on.")
        return [plants, (1 + plants) * (1 - plants / self.capacity)]
