"""Where a program's values lie in memory, and in which pass over the patches each is computed."""

from dataclasses import dataclass

from metapop_core.language import passes
from metapop_core.language.operations import SPATIAL, Operation
from metapop_core.numerics import counts

COUNT_KINDS = {"uniform": counts.UNIFORM, "poisson": counts.POISSON, "binomial": counts.BINOMIAL}
# These are prepared between two passes, from inputs that the earlier ones have stored.
BETWEEN_PASSES = (*SPATIAL, *COUNT_KINDS)


@dataclass(frozen=True)
class CodeShape:
    """Everything that determines a program's machine code, and so the key to its cache.

    `parameters` and `numbers` are counts: their values are passed in when the code runs.
    """

    operations: tuple[Operation, ...]
    results: tuple[int, ...]
    signed: tuple[bool, ...]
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
        self._shape = shape
        operations = shape.operations
        self.variables = len(shape.results)
        kinds = {each.kind for each in operations}
        # The values that differ by patch but never change.
        wanted = {
            **{name: name in kinds for name in ("habitat", "x", "y")},
            "k": "k" in kinds and not shape.neighbours,
            "leaving": "diffuse" in kinds and not (shape.neighbours or shape.map_neighbours),
        }
        self.fixed = [name for name, is_wanted in wanted.items() if is_wanted]
        self.first_fixed = passes.ROLES * self.variables
        self.first_normal = self.first_fixed + len(self.fixed)
        self.normals = sum(each.kind == "normal" for each in operations)
        self.regionals = sum(each.kind == "regional" for each in operations)
        self.slots = self.first_normal + self.normals
        self.stored: dict[int, int] = {}  # the slot of each operation that is read between passes
        self.prepared: dict[int, int] = {}  # the slot of each one that is written between them
        self.matrices: list[Operation] = []  # on a network or a map, those that its links hold
        self.convolutions: list[int] = []  # the places of those operations
        self.ready_in: list[int] = []  # the first pass that can use each operation
        self._tasks: dict[passes.Task, int] = {}  # each with the slot that it fills
        for place, operation in enumerate(operations):
            if operation.kind in BETWEEN_PASSES:
                self.ready_in.append(self._prepare(place, operation))
            else:
                self.ready_in.append(max((self.ready_in[at] for at in operation.inputs), default=0))
        self.passes = 1 + max(self.ready_in[each] for each in shape.results)

    @property
    def tasks(self) -> list[passes.Task]:
        """What the kernel does before each pass."""
        return [task._replace(target=slot) for task, slot in self._tasks.items()]

    def _prepare(self, place: int, operation: Operation) -> int:
        """Note the task that an operation needs, and return the pass that it comes before."""
        kind, inputs, index = operation
        sources = inputs if kind in COUNT_KINDS else inputs[:1]
        slots = [self._store(each) for each in sources]
        ready = max(map(self.readable_from, sources), default=0)
        if kind in COUNT_KINDS:
            action = passes.DRAW + COUNT_KINDS[kind]
        elif kind == "mean":
            action = passes.AVERAGE
        elif kind == "convolve":
            action, index = passes.CONVOLVE, len(self.convolutions)
            self.convolutions.append(place)
        elif self._shape.neighbours:
            action, index = passes.FILL_EDGES, 0
        else:
            matrix = Operation("shift" if kind == "shift" else "around", index=index)
            if matrix not in self.matrices:
                self.matrices.append(matrix)
            action, index = passes.GATHER, self.matrices.index(matrix)
        first, second = [*slots, 0, 0][:2]
        task = passes.Task(ready, action, index, source=first, second_source=second, target=0)
        if task not in self._tasks:
            self._tasks[task] = first if action == passes.FILL_EDGES else self._new_slot()
        self.prepared[place] = self._tasks[task]
        return ready

    def _store(self, place: int) -> int:
        if place not in self.stored:
            operation = self._shape.operations[place]
            is_variable = operation.kind == "variable"
            self.stored[place] = operation.index if is_variable else self._new_slot()
        return self.stored[place]

    def _new_slot(self) -> int:
        self.slots += 1
        return self.slots - 1

    def readable_from(self, place: int) -> int:
        """Return the first pass that can read the stored operation `place` from its slot."""
        return 0 if self.stored[place] < self.variables else self.ready_in[place] + 1
