"""How far a server has come in getting ready, for the pages that are opened meanwhile."""

from dataclasses import dataclass

from tornado.web import RequestHandler


@dataclass
class Preparation:
    """A server that prepares nothing, as in a notebook, is ready from the start."""

    is_done: bool = True
    has_first_view: bool = True
    fraction: float = 0.0  # of the first view, and then of the rest
    text: str = ""  # empty where there is nothing to wait for

    def say(self, fraction: float, text: str) -> None:
        self.fraction = fraction
        self.text = text


class Progress(RequestHandler):
    """static/page/preparation.js asks for this, since a visit sends no frame while it waits."""

    def initialize(self, preparation: Preparation) -> None:
        self.preparation = preparation

    def get(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.write(vars(self.preparation))
