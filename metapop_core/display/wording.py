"""Numbers as they appear in verdicts and equations."""


def tex(value: float) -> str:
    """A number to four digits, in TeX."""
    mantissa, _, exponent = f"{value:.4g}".partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa


def compared(a: float, b: float) -> tuple[str, str]:
    """Two numbers with two decimals, or as many more as it takes to tell them apart."""
    digits = next((n for n in range(2, 9) if f"{a:.{n}f}" != f"{b:.{n}f}"), 2)
    return f"{a:.{digits}f}", f"{b:.{digits}f}"
