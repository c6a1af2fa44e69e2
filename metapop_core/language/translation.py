"""Turns the trees of a text's expressions into operations, within the limits on their cost."""

import functools
import math
from collections.abc import Callable, Iterator

from metapop_core.language.declarations import Declarations, body_of
from metapop_core.language.mistakes import Span
from metapop_core.language.operations import (
    BY_PLACE,
    COSTS,
    DERIVATIVES,
    SPATIAL,
    Calculation,
    Operation,
    Recorder,
    Value,
)
from metapop_core.language.syntax import Statement, Term
from metapop_core.language.vocabulary import DISPERSAL_KERNELS, DRAWS, FUNCTIONS

MOST_DRAWS = 8
# Terms of space: in all, and one inside another.
MOST_SPATIAL = 32
MOST_SPATIAL_DEPTH = 5
# In additions, as `COSTS` counts them.
MOST_COST = 2000
# How much of `MOST_SPATIAL` each term uses.
_SPATIAL_WEIGHTS = {**dict.fromkeys(SPATIAL, 1), **dict.fromkeys(DERIVATIVES, 2), "convolve": 8}
_LARGEST_WHOLE_POWER = 16
# Functions that call each other could otherwise ask for endless reading.
_MOST_TERMS = 30_000
_MOST_NESTING = 160
# Operations from a gradient to the divergence round it, which stencils.py follows by recursion.
_LONGEST_FLUX = 60
_CHANGING = ("variable", "t", "k", "regional", *BY_PLACE, *SPATIAL, *DERIVATIVES)

# Functions and operators that are written in terms of others. Each gets `add` and its arguments.
_COMPOSITES: dict[str, Callable[..., Value]] = {
    ">": lambda add, a, b: add("<", b, a),
    ">=": lambda add, a, b: add("<=", b, a),
    "!=": lambda add, a, b: add("-", 1, add("==", a, b)),
    "and": lambda add, a, b: add("if", a, add("if", b, 1, 0), 0),
    "or": lambda add, a, b: add("if", a, 1, add("if", b, 1, 0)),
    "heaviside": lambda add, a: add("<=", 0, a),
    "sign": lambda add, a: add("<", 0, a) - add("<", a, 0),
    "ceil": lambda add, a: -add("floor", -a),
    "round": lambda add, a: add("floor", a + 0.5),
    "mod": lambda add, a, b: a - b * add("floor", a / b),
    "log10": lambda add, a: add("log", a) / math.log(10),
    "log2": lambda add, a: add("log", a) / math.log(2),
    "tan": lambda add, a: add("sin", a) / add("cos", a),
    "sinh": lambda add, a: (add("exp", a) - add("exp", -a)) / 2,
    "cosh": lambda add, a: (add("exp", a) + add("exp", -a)) / 2,
    "min": lambda add, *values: functools.reduce(functools.partial(add, "min"), values),
    "max": lambda add, *values: functools.reduce(functools.partial(add, "max"), values),
    "disperse": lambda add, values, share: values + share * add("diffuse", values),
}


class _LimitedRecorder(Recorder):
    """Refuses an operation, at the `span` of the text being read, once a limit is passed."""

    def __init__(self) -> None:
        super().__init__()
        self.span = Span(1, 1, 2)
        self._cost = 0
        self._spatial = 0
        self._depths: list[int] = []
        self._flux_lengths: list[int] = []  # 0 for an operation that has no gradient within it

    def admit(self, operation: Operation) -> None:
        weight = _SPATIAL_WEIGHTS.get(operation.kind, 0)
        depth = bool(weight) + max((self._depths[each] for each in operation.inputs), default=0)
        self._depths.append(depth)
        self._admit_flux(operation)
        self._spatial += weight
        self._cost += COSTS.get(operation.kind, 1)
        if self._cost > MOST_COST:
            problem = f"A step may cost as much as {MOST_COST:,} additions, which is passed here."
            raise self.span.error(problem)
        if self._spatial > MOST_SPATIAL or depth > MOST_SPATIAL_DEPTH:
            raise self.span.error(
                f"Terms of space may be used {MOST_SPATIAL} times, and {MOST_SPATIAL_DEPTH} inside "
                "each other. A derivative counts twice, and convolve eight times."
            )

    def _admit_flux(self, operation: Operation) -> None:
        length = max((self._flux_lengths[each] for each in operation.inputs), default=0)
        if operation.kind in ("div", "d/dx", "d/dy") and length > _LONGEST_FLUX:
            raise self.span.error(f"A flux may have {_LONGEST_FLUX} operations on its gradient.")
        is_gradient = operation.kind in ("grad", "d/dx", "d/dy")
        self._flux_lengths.append(length + 1 if length or is_gradient else 0)


class Translation:
    """Reads the equations of a text, or with `at_start` its lines such as N(0) = 2."""

    def __init__(self, declarations: Declarations, at_start: bool) -> None:
        self._declared = declarations
        self._at_start = at_start
        self._recorder = _LimitedRecorder()
        self._add = self._recorder.add
        self._values: dict[int, Value] = {}  # of the statements read so far, by their id
        self._begun: set[int] = set()
        self._draws = dict.fromkeys(DRAWS, 0)
        self._terms = 0
        # By the ids of a term and of its function's arguments, which are kept so that no id recurs.
        self._read_terms: dict[tuple[int, int], tuple[Value, dict[str, Value]]] = {}
        self._present: dict[str, Value] = {}  # of functions such as q(t) = 1 - p(t)

    def calculation(self) -> Calculation:
        """Return the calculation of each row of the state: its next value, rate or start."""
        declared = self._declared
        # The order of the text numbers the draws, and so decides a seeded run.
        for statement in (declared.starts if self._at_start else declared.defined).values():
            if statement.head.name not in declared.parameters:
                self._read_after_its_needs(statement)
        return self._recorder.calculation([self._result(*row) for row in declared.rows])

    def _result(self, name: str, lag: int) -> Value:
        if self._at_start:
            return self._start_of(name)
        if lag:
            return self._row(name, lag - 1)
        return self._values[id(self._declared.equations[name])]

    def _row(self, name: str, lag: int) -> Value:
        return self._add("variable", index=self._declared.rows.index((name, lag)))

    def _start_of(self, name: str) -> Value:
        stated = self._declared.starts.get(name)
        return self._values[id(stated)] if stated else self._recorder.number(1)

    def _needs(self, statement: Statement) -> Iterator[tuple[Term, Statement]]:
        """Yield the statements that must be read before this one, each with the term that asks."""
        for term in body_of(statement).walk():
            is_argument = term.kind == "name" and term.text in statement.head.arguments
            needed = None if is_argument else self._statement_behind(term)
            if needed and needed.head.name not in self._declared.parameters:
                yield term, needed

    def _statement_behind(self, term: Term) -> Statement | None:
        """Return the statement that gives `term` its value, if any does."""
        declared = self._declared
        kind, name = term.kind, term.text
        if kind in ("name", "own_call") and name not in declared.equations:
            return declared.defined.get(name)
        if kind in ("call", "given") and name in (*DERIVATIVES, "convolve", "x", "y"):
            return self._cell_size_statement()
        if kind == "start" or (self._at_start and kind in ("name", "lagged")):
            return declared.starts.get(name)
        if kind == "lagged" and term.value < 0:
            return declared.equations[name]
        if (kind, name) == ("call", "d/dt") and term.parts and not self._at_start:
            return declared.equations.get(term.parts[0].text)
        return None

    def _cell_size_statement(self) -> Statement | None:
        declared = self._declared
        return None if "cell_size" in declared.equations else declared.defined.get("cell_size")

    def _read_after_its_needs(self, statement: Statement) -> None:
        """Read a statement once. A function's body is read anew at each call, and not here."""
        key = id(statement)
        if key in self._values:
            return
        self._begun.add(key)
        for term, needed in list(self._needs(statement)):
            if id(needed) in self._begun and id(needed) not in self._values:
                raise term.span.error(_circle_problem(statement, needed))
            self._read_after_its_needs(needed)
        head = statement.head
        self._recorder.line = head.span.line
        if head.kind == "function":
            self._values[key] = Value(self._recorder, -1)
            return
        value = self._read(body_of(statement), {}, depth=0)
        self._values[key] = self._row(head.name, 0) + value if head.is_change else value

    def _read(self, term: Term, arguments: dict[str, Value], depth: int) -> Value:
        """Return the value of `term`, within a function whose `arguments` have these values."""
        self._terms += 1
        if self._terms > _MOST_TERMS or depth > _MOST_NESTING:
            raise term.span.error("Written out in full, these functions are too long.")
        self._recorder.span = term.span
        if term.kind == "number":
            return self._recorder.number(term.value)
        if term.kind == "given":
            return self._given(term.text, term)
        if term.kind in ("name", "lagged", "start"):
            return self._named(term, arguments, depth)
        # The middle of 0.2 < uniform() < 0.5 is in the tree twice, and must be drawn only once.
        key = (id(term), id(arguments))
        if key not in self._read_terms:
            if term.kind == "call":
                self._check_call(term)
            inputs = [self._read(each, arguments, depth + 1) for each in _operands(term)]
            self._recorder.span = term.span
            is_own = term.kind == "own_call"
            value = self._own_call(term, inputs, depth) if is_own else self._combined(term, inputs)
            self._read_terms[key] = value, arguments
        return self._read_terms[key][0]

    def _combined(self, term: Term, inputs: list[Value]) -> Value:
        kind = "negative" if term.kind == "negative" else term.text
        if kind == "d/dt":
            return self._values[id(self._declared.equations[term.parts[0].text])]
        if kind == "convolve":
            self._check_fixed(inputs[1], term.parts[1], "A kernel's width")
            kernel = DISPERSAL_KERNELS.index(term.parts[1].text)
            return self._add(kind, *inputs, self._given("cell_size", term), index=kernel)
        if _is_power_of_e(term):
            return self._add("exp", *inputs)
        if (exponent := _whole_exponent(term)) is not None:
            return self._add("whole_power", *inputs, index=exponent)
        if kind in _COMPOSITES:
            return _COMPOSITES[kind](self._add, *inputs)
        if kind in DRAWS:
            return self._draw(kind, inputs)
        if kind in DERIVATIVES:
            return self._add(kind, *inputs, self._given("cell_size", term))
        if kind == "*" and any(each.operation.kind == "log" for each in inputs):
            # N log(K/N) tends to 0 with N, as Gompertz growth needs in an empty patch.
            return self._add("times_log", *sorted(inputs, key=lambda v: v.operation.kind == "log"))
        return self._add(kind, *inputs)

    def _draw(self, kind: str, inputs: list[Value]) -> Value:
        index = self._draws[kind]
        self._draws[kind] += 1
        if kind in ("poisson", "binomial"):
            return self._add(kind, *inputs, index=index)
        standard = self._add(kind, index=index)
        if not inputs:
            return standard
        first, second = inputs
        return first + (second if kind == "normal" else second - first) * standard

    def _given(self, name: str, term: Term) -> Value:
        if name == "pi":
            return self._recorder.number(math.pi)
        if name in ("x", "y"):
            return self._add(name, self._given("cell_size", term))
        if name == "cell_size" and name in self._declared.defined:
            size = self._named(Term("name", name, term.span), {}, depth=0)
            self._check_fixed(size, term, "cell_size")
            return size
        if name == "t" and not self._declared.is_flow and not self._at_start:
            # In N[t] = ..., t is the generation being made; the kernel counts the one being left.
            ahead = next(iter(self._declared.equations.values())).head.ahead
            return self._add("t") + (1 - ahead) if ahead != 1 else self._add("t")
        return self._add(name)

    def _named(self, term: Term, arguments: dict[str, Value], depth: int) -> Value:
        declared = self._declared
        name = term.text
        if term.kind == "name" and name in arguments:
            return arguments[name]
        if name in declared.parameters:
            return self._add("parameter", index=list(declared.parameters).index(name))
        if name in declared.equations:
            return self._variable(term)
        statement = declared.defined[name]
        if statement.head.kind != "function":
            return self._values[id(statement)]
        # K alone stands for K(t), and f for f(N).
        inputs = []
        for each in statement.head.arguments:
            is_defined = each in arguments or each in declared.defined
            if each not in ("t", "x", "y", *arguments, *declared.equations):
                raise term.span.error(f"{name} is a function. Write {name}({each}).")
            inputs.append(
                self._read(
                    Term("name" if is_defined else "given", each, term.span), arguments, depth + 1
                )
            )
        return self._own_call(term, inputs, depth)

    def _variable(self, term: Term) -> Value:
        declared = self._declared
        name = term.text
        if self._at_start:
            return self._start_of(name)
        if term.kind == "start":
            start = self._start_of(name)
            if start.depends_on("variable", *DRAWS):
                raise term.span.error(f"An equation can use {name}(0) only if that has no draws.")
            return start
        if term.value >= 0:
            return self._row(name, int(term.value))
        result = self._values[id(declared.equations[name])]
        return (
            result if declared.is_flow or name in declared.signed else self._add("max", result, 0)
        )

    def _own_call(self, term: Term, inputs: list[Value], depth: int) -> Value:
        statement = self._declared.defined[term.text]
        names = statement.head.arguments
        if len(inputs) != len(names):
            raise term.span.error(
                f"Line {statement.head.span.line} defines {statement.head.spelling}."
            )
        is_of_time = "t" in names and set(names) <= {"t", "x", "y"}
        is_of_time = is_of_time and not any(each.depends_on("variable", *DRAWS) for each in inputs)
        value = self._present.get(term.text) if is_of_time else None
        if value is None:
            value = self._read(body_of(statement), dict(zip(names, inputs, strict=True)), depth + 1)
        if is_of_time and value.depends_on("variable", *DRAWS):
            # Such a function has one value in a step, and none for another time.
            if term.parts and tuple(each.text for each in term.parts) != names:
                raise term.span.error(
                    f"{statement.head.spelling} depends on a variable or a draw, so it has only "
                    "its present value. Write it out with lags, as in N[t-1]."
                )
            self._present[term.text] = value
        return value

    def _check_fixed(self, value: Value, term: Term, what: str) -> None:
        if value.depends_on(*_CHANGING):
            raise term.span.error(f"{what} may depend on parameters and numbers alone.")

    def _check_call(self, term: Term) -> None:
        name = term.text
        declared = self._declared
        function = FUNCTIONS.get(name)
        is_rate_of_variable = name == "d/dt" and [each.kind for each in term.parts] == ["name"]
        if function and len(term.parts) not in function.argument_counts:
            problem = f"Write {' or '.join(f'{name}({each})' for each in function.examples)}."
        elif not function and len(term.parts) != 1:
            problem = "A derivative is of one quantity, as in ∂u/∂x."
        elif name in DISPERSAL_KERNELS:
            problem = f"{name} is a dispersal kernel. Write convolve(N, {name}(2))."
        elif name == "convolve" and not _is_kernel(term.parts[1]):
            problem = "The kernel is gaussian(s), exponential(a), cauchy(a) or tophat(r)."
        elif name == "d/dtt" or (name == "d/dt" and not (declared.is_flow and is_rate_of_variable)):
            problem = "On the right, d/dt can only stand for the rate of another variable."
        elif name == "d/dt" and (self._at_start or term.parts[0].text not in declared.equations):
            problem = f"{term.parts[0].text} has no rate here."
        elif name in DRAWS and declared.is_flow and not self._at_start:
            problem = f"A draw such as {name}() needs next values, as in N[t+1] = …, and not rates."
        elif name in DRAWS and sum(self._draws.values()) == MOST_DRAWS:
            problem = f"A model may draw {MOST_DRAWS} random numbers at most."
        else:
            return
        raise term.span.error(problem)


def _is_power_of_e(term: Term) -> bool:
    return term.text == "^" and (term.parts[0].kind, term.parts[0].text) == ("given", "e")


def _whole_exponent(term: Term) -> int | None:
    """Return the exponent of a power that is quicker done by multiplying; else None."""
    exponent = term.parts[1].constant if term.text == "^" else None
    if exponent is None or exponent % 1 or abs(exponent) > _LARGEST_WHOLE_POWER:
        return None
    return int(exponent)


def _operands(term: Term) -> tuple[Term, ...]:
    """Return the parts of `term` whose values its operation takes."""
    if (term.kind, term.text) == ("call", "d/dt"):
        return ()
    if (term.kind, term.text) == ("call", "convolve"):
        values, kernel = term.parts
        return values, kernel.parts[0]
    if _is_power_of_e(term):
        return term.parts[1:]
    return term.parts if _whole_exponent(term) is None else term.parts[:1]


def _is_kernel(term: Term) -> bool:
    return term.kind == "call" and term.text in DISPERSAL_KERNELS and len(term.parts) == 1


def _circle_problem(statement: Statement, needed: Statement) -> str:
    name = needed.head.name
    if needed is not statement:
        return f"Lines {needed.head.span.line} and {statement.head.span.line} each need the other."
    if statement.head.kind == "definition":
        return f"{name} cannot be defined by itself. For its next value write {name}[t+1] = …"
    return f"{statement.head.spelling} cannot be defined by itself."
