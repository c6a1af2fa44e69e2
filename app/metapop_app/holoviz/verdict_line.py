"""The verdict of an `Explorer`: one plain sentence, which opens to show the theory."""

from typing import ClassVar

import param
from panel.reactive import ReactiveHTML

from metapop_core.display.steadiness import SteadyVerdict
from metapop_core.display.verdicts import Verdict
from metapop_core.modelling.values import Observed

_STYLE = """
:host { font-size: 14px; }
summary { cursor: pointer; list-style: none; }
summary::after { content: "Theory ▾"; margin-left: 0.6em; font-size: 0.9em; white-space: nowrap;
  text-decoration: underline; }
[open] > summary::after { content: "Theory ▴"; }
details:has(small:empty) > summary::after { content: none; }
"""


class VerdictLine(ReactiveHTML):
    """Shows each verdict in turn. The browser remembers whether its theory was left open."""

    # The sentence and the details. Panel would treat a string parameter as HTML, but not a list.
    words = param.List(["", ""], item_type=str)

    _stylesheets: ClassVar = [_STYLE]
    _template = (
        '<details id="fold"><summary id="sentence"></summary><small id="theory"></small></details>'
    )
    # The key is that of the dashboard's static/explore/verdict.js. A frame may forbid storage.
    _scripts: ClassVar = {
        "render": """
            try { fold.open = localStorage.getItem("metapop-theory") === "open" } catch {}
            fold.ontoggle = () => {
              try { localStorage.setItem("metapop-theory", fold.open ? "open" : "closed") } catch {}
            }
            self.words()
        """,
        "words": "sentence.textContent = data.words[0]; theory.textContent = data.words[1]",
    }

    def __init__(self, **params: object) -> None:
        super().__init__(**params)
        self._steady = SteadyVerdict()

    def set_verdict(self, verdict: Verdict, run: Observed) -> None:
        """Show the newest `verdict` on `run`, unless it would only flicker."""
        shown = self._steady.to_show(verdict, run)
        self.words = [shown.summary, shown.details]
