"""Odd values, and ways to spoil good ones. `chance` is always a seeded `random.Random`."""

import base64
import copy
import json
import math
import zlib
from urllib.parse import urlencode

from metapop_core.modelling.registry import MODELS
from metapop_core.parameters.declared import Choice, Real, Shape
from metapop_core.parameters.spatial import NetworkRates, PerPatch

NUMBERS = [0, 1, -1, 2, 3, 0.5, -0.0, 5e-324, 1e-300, 1e-9, 6000, 1e7, 2**31, 2**63, 10**15]
NUMBERS += [1e150, 1e308, 10**400, math.inf, -math.inf, math.nan]
TEXTS = ["", " ", "x", "1", "1,5", "nan", "1e999", "6000x6000", "0x0", "z1.", "z1.AAAA", "²", "٣"]
TEXTS += ["\0", "\ud800", "<b>", "{0}", "%s", "//[", "9" * 5000, "name", "_limits", "model", "seed"]
STRUCTURES = [None, True, [], {}, [[]], [1, [2]], [None], ["a", 1], {"rates": 1}, [[1e308] * 2] * 2]
PIECES = [bytes([each]) for each in b"\r\n\t ,;|\"'#.-eE09[]{}=<>&\\\0\xff"]
PIECES += [each.encode() for each in ("\u0301", "\u2212", "\ufeff", "²", "٣", "1 000", "1.234")]
PIECES += [b"NA", b"1e999", b"-9999", b"sep=;\n", b"from,to\n", b"ncols 2\n", b"a.", b"0x", b"```"]
PIECES += [b"\n## ", b"\x7f\xff\xff\xff", b"\xff\xff\xff\xff", b"9" * 30]


def odd(chance):
    return copy.deepcopy(chance.choice(chance.choice([NUMBERS, TEXTS, STRUCTURES])))


def spoilt_bytes(chance, content):
    content = bytearray(content)
    for _ in range(chance.choice([1, 1, 2, 5])):
        start = chance.randint(0, len(content))
        stop = start + chance.choice([0, 1, 1, 4, 30])
        piece = chance.choice(PIECES)
        match chance.randrange(7):
            case 0:
                del content[start:stop]
            case 1:
                del content[start:]
            case 2:
                content[start:stop] = content[start:stop] * chance.choice([2, 50, 5000])
            case 3:
                content[start:start] = piece * chance.choice([3, 3, 100, 100, 5000, 5000, 200_000])
            case 4:
                content[start : start + len(piece)] = piece
            case 5:
                content[start : start + 1] = chance.randbytes(1)
            case 6:
                content[start:stop] = piece
    return bytes(content)


def spoilt_value(chance, value):
    """A copy of nested lists and tables, with one part replaced, dropped, added or repeated."""
    if not (isinstance(value, list | dict) and value) or chance.random() < 0.1:
        return odd(chance) if chance.random() < 0.6 else chance.choice(NUMBERS)
    value = copy.copy(value)
    key = chance.choice(list(value) if isinstance(value, dict) else range(len(value)))
    match chance.randrange(8):
        case 0:
            del value[key]
        case 1 if isinstance(value, dict):
            value[chance.choice(TEXTS)] = odd(chance)
        case 1:
            value = value[::-1] * chance.choice([1, 2, 300])
        case _:
            value[key] = spoilt_value(chance, value[key])
    return value


def setting(chance, declared):
    """Mostly a value that the parameter allows, often at one of its ends."""
    if chance.random() < 0.15:
        return odd(chance)
    size = chance.choice([1, 2, 4])
    if isinstance(declared, Shape):
        return chance.choice([[size], [size, size], [1, 7], [20, 20], [6000, 6000]])
    if isinstance(declared, NetworkRates):
        rates = [0, 0.5, 1e-300, 1e9]
        return [[chance.choice(rates) * (i != j) for i in range(size)] for j in range(size)]
    if isinstance(declared, PerPatch) and chance.random() < 0.3:
        return [chance.choice(declared.limits) for _ in range(size)]
    if isinstance(declared, Real):
        inside = declared.value_type is int and chance.randint(*map(int, declared.slider))
        return chance.choice([*declared.limits, inside or chance.uniform(*declared.slider)])
    return chance.choice(list(declared.options)) if isinstance(declared, Choice) else odd(chance)


def entries(chance):
    """A small scenario of any model, as a flat table."""
    kind = chance.choice(list(MODELS.values()))
    table = {"model": kind.key}
    if "shape" in kind.declared():
        table["shape"] = chance.choice([[4], [4, 4]])
    for name in chance.choices(list(kind.declared()), k=chance.randrange(5)):
        table[name] = setting(chance, kind.declaration(name))
    if chance.random() < 0.5:
        level = chance.choice(NUMBERS)
        start = [[level, 1, 0, level]] * len(kind.variables)
        table["initial"] = chance.choice([*kind.starts, start, start])
    return spoilt_table(chance, table) if chance.random() < 0.3 else table


def spoilt_table(chance, table):
    spoilt = spoilt_value(chance, table)
    return spoilt if isinstance(spoilt, dict) else {**table, "seed": spoilt}


def query(chance):
    texts = {}
    for name, value in entries(chance).items():
        if isinstance(value, list | dict):
            content = json.dumps(value).encode()
            if chance.random() < 0.1:
                content = spoilt_bytes(chance, content)
            value = "z1." + base64.urlsafe_b64encode(zlib.compress(content)).decode().rstrip("=")
        texts[name] = value
    text = urlencode(texts, errors="replace")
    if chance.random() < 0.2:
        return spoilt_bytes(chance, text.encode()).decode(errors="replace")
    return text
