"""Numbers and names as they appear in verdicts and equations."""


def tex(value: float) -> str:
    """A number to four digits, in TeX."""
    mantissa, _, exponent = f"{value:.4g}".partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa


def compared(a: float, b: float) -> tuple[str, str]:
    """Two numbers with two decimals, or as many more as it takes to tell them apart."""
    digits = next((n for n in range(2, 9) if f"{a:.{n}f}" != f"{b:.{n}f}"), 2)
    return f"{a:.{digits}f}", f"{b:.{digits}f}"


def counted(count: float, noun: str, plural: str = "") -> str:
    """Return `count` with its noun in the singular or plural, as in "1 run" or "1,200 runs"."""
    number = f"{count:,.0f}"
    return f"{number} {noun if number == '1' else plural or noun + 's'}"


def capitalised(name: str) -> str:
    """Return `name` for the start of a title. A symbol, such as mu_N or n[t-1], keeps its case."""
    is_symbol = len(name) <= 2 or "[" in name or not name.partition(" ")[0].islower()
    return name if is_symbol else name[0].upper() + name[1:]
