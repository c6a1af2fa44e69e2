"""Counts the verdicts on random settings of the textbook models that a long run contradicts.

python benchmarks/verdicts.py [SETTINGS] [FIRST]
"""

import sys

import support_path  # noqa: F401
from support.textbook_verdicts import check, is_unknown


def main(count: int = 300, first: int = 0) -> None:
    contradicted = unknown = without_theory = 0
    for number in range(first, first + count):
        setting, verdict, faults = check(number)
        contradicted += bool(faults)
        unknown += is_unknown(verdict)
        without_theory += verdict.prediction.startswith("No prediction")
        if faults:
            print(f"{number}: {setting}: {'; '.join(faults)}\n    {verdict.text}", flush=True)
    print(
        f"{count} settings: {contradicted} contradicted, {unknown} with the run's fate unknown, "
        f"{without_theory} without theory"
    )
    sys.exit(bool(contradicted))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
