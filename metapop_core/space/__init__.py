"""Where patches lie and who neighbours whom."""

from typing import TypeAlias

from metapop_core.space.lattice.lattice import Lattice
from metapop_core.space.network.network import Network

Space: TypeAlias = Lattice | Network
