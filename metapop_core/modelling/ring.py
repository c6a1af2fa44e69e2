"""A model on a ring, sized by its parameter `patches`."""

from metapop_core.modelling.model import Model
from metapop_core.parameters.declared import Whole
from metapop_core.space.lattice.lattice import Lattice, shared_lattice


class RingModel(Model):
    """A model on a ring. A subclass declares `patches`."""

    patches: Whole

    @property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        """(patches,)."""
        return (self.patches,)

    @property
    def space(self) -> Lattice:
        return shared_lattice(self.shape, "von_neumann", "periodic")
