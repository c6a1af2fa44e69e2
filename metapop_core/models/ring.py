"""A model on a ring, sized by its parameter `patches`."""

from metapop_core.models.base import Model
from metapop_core.models.parameters import Whole
from metapop_core.space.lattice import Lattice


class RingModel(Model):
    patches: Whole

    @property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        return (self.patches,)

    @property
    def space(self) -> Lattice:
        return Lattice(self.shape)
