"""How far a server has come in getting ready, for the pages that are opened meanwhile."""

from dataclasses import dataclass

from tornado.web import RequestHandler


@dataclass
class Preparation:
    """The progress of a server's warm-up. The defaults say ready, as for a notebook's server."""

    is_done: bool = True
    has_first_view: bool = True
    fraction: float = 0.0  # done of the first view, and then of the other systems
    text: str = ""  # empty where there is nothing to wait for

    def say(self, fraction: float, text: str) -> None:
        """Set the progress bar and its text."""
        self.fraction = fraction
        self.text = text


class Progress(RequestHandler):
    """Serves the progress to static/page/preparation.js, since a waiting visit sends no frames."""

    def initialize(self, preparation: Preparation) -> None:
        self.preparation = preparation

    def get(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.write(vars(self.preparation))
