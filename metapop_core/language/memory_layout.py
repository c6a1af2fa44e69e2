"""Where a program's values lie in memory, and in which pass over the patches each is computed."""

from dataclasses import dataclass

from metapop_core.language import kernels
from metapop_core.language.program import Operation

SPATIAL = ("around", "diffuse")


@dataclass(frozen=True)
class CodeShape:
    """Everything that determines a program's machine code, and so the key to its cache.

    `parameters` and `numbers` are counts: their values are passed in when the code runs.
    """

    operations: tuple[Operation, ...]
    results: tuple[int, ...]
    is_flow: bool
    parameters: int
    numbers: int
    neighbours: int  # 0 on a network
    # A map's land runs as a network, but `diffuse` divides by k as on a lattice.
    map_neighbours: int = 0


class Layout:
    """Assigns a program's values to slots of memory, and its operations to passes.

    A slot holds one number per patch. A pass is one loop over all the patches.
    """

    def __init__(self, shape: CodeShape) -> None:
        operations = shape.operations
        self.variables = len(shape.results)
        kinds = {each.kind for each in operations}
        # The values that differ by patch but never change.
        wanted = {
            "habitat": "habitat" in kinds,
            "k": "k" in kinds and not shape.neighbours,
            "leaving": "diffuse" in kinds and not (shape.neighbours or shape.map_neighbours),
        }
        self.fixed = [name for name, is_wanted in wanted.items() if is_wanted]
        self.first_fixed = kernels.ROLES * self.variables
        self.first_normal = self.first_fixed + len(self.fixed)
        self.normals = sum(each.kind == "normal" for each in operations)
        self.regionals = sum(each.kind == "regional" for each in operations)
        self.slots = self.first_normal + self.normals
        self.stored: dict[int, int] = {}  # the slot of each operation whose neighbours are read
        self.gathered: dict[int, int] = {}  # on a network, the slot of its sum over neighbours
        self.ready_in: list[int] = []  # the first pass that can use each operation
        for operation in operations:
            ready = max((self.ready_in[each] for each in operation.inputs), default=0)
            if operation.kind in SPATIAL:
                source = operation.inputs[0]
                ready += operations[source].kind != "variable"
                self._store(source, operations[source], on_network=not shape.neighbours)
            self.ready_in.append(ready)
        self.passes = 1 + max(self.ready_in[each] for each in shape.results)

    def _store(self, place: int, operation: Operation, on_network: bool) -> None:
        if place not in self.stored:
            is_variable = operation.kind == "variable"
            self.stored[place] = operation.index if is_variable else self._new_slot()
            if on_network:
                self.gathered[place] = self._new_slot()

    def _new_slot(self) -> int:
        self.slots += 1
        return self.slots - 1

    def readable_from(self, place: int) -> int:
        """Return the first pass that can read the stored operation `place` from its slot."""
        return 0 if self.stored[place] < self.variables else self.ready_in[place] + 1
