"""Text that some program would take for markup or code, and a model with it in every field."""

from metapop_core import Choice, NetworkModel, Real

TEXTS = {
    "a spreadsheet": "=1+1 a;=1+1;",
    "HTML": '<img src=x onerror="ran()"> if N<K and r>0 &amp;',
    "a script element": "</script><script>ran()</script>",
    "Markdown": "*a* [b](c) | `d` --",
    "Matplotlib's mathtext": "US$_^$ a",
    "MathJax": r"$$e$$ \(f\) \[g\]",
    "a Bokeh tooltip": "@x $y $x @{z}",
    "a template": "{0} {{ 7*7 }} {% %s",
    "Python, TOML or a header": "\"\"\" ''' \\ # µ",
}
# Charts cut a patch's name to 14 characters. Matplotlib's legends skip a leading underscore.
SHORT_NAMES = ["US$_^$ a", r"$$e$$ \(f\)", "_<b>@x{0}&lt;"]


def hostile(field):
    """All the texts in one line, which ends in the name of the `field` that it is typed into."""
    return " ".join([*TEXTS.values(), field])


NAMES = [hostile("patch"), *SHORT_NAMES]
CHAIN = {"names": NAMES, "rates": [[0, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 1], [0, 0, 1, 0]]}


class Hostile(NetworkModel):
    key = "hostile"
    title = hostile("title")
    paper = hostile("paper")
    variables = (hostile("variable"),)
    rate = Real(1.5, hostile("label"), hostile("doc"), bounds=(0, 5))
    habit = Choice({"plain": hostile("option")}, hostile("menu"), hostile("help"))

    @staticmethod
    def rule(x, constants, out):
        out[0] = constants[0] * x[0] * (1 - x[0])

    def constants(self):
        return [self.rate]

    def migration_rates(self):
        return [0.1]

    def equilibrium(self):
        return [1.0]

    def default_probes(self):
        return (0, 1, self.patch_count - 1)
