"""Visits to the four pages, with the server's own `Host`, `Visit` and `Page` but no sockets."""

import asyncio
import contextlib
import functools
import inspect
import json
from urllib.parse import parse_qsl

from fuzzing import mutating
from metapop_app.pages.analyse.page import AnalysePage
from metapop_app.pages.pointer import BRUSHES
from metapop_app.server.lab import PAGES
from metapop_core import InputError
from metapop_core.figures import FIGURES

_ROUNDS = 5
_MESSAGES_IN_A_ROUND = 4


class Browser:
    """Takes every frame at once, and keeps its notices."""

    def __init__(self, visit):
        self._visit = visit
        self.notices = []

    def send(self, frame):
        header = json.loads(frame[4 : 4 + int.from_bytes(frame[:4], "little")])
        self.notices += header["notices"]
        self._visit.acknowledge()

    def close(self):
        pass


def _control(chance, page):
    """The name of a control that the page has, or might have, and a value for it."""
    declared = page.scenario.build().declared()
    if chance.random() < 0.4:
        name = chance.choice(list(declared))
        return name, mutating.setting(chance, declared[name])
    forms = [getattr(page, name, None) for name in ("controls", "tools", "settings", "chooser")]
    fields = [field for form in forms if form for field in form.fields]
    field = chance.choice([*fields, {"name": "brush", "options": BRUSHES}])
    options = field.get("options") or [field.get("low", 0), field.get("high", 2)]
    values = [each[0] if isinstance(each, list | tuple) else each for each in options]
    return field["name"], chance.choice(values) if chance.random() < 0.7 else mutating.odd(chance)


def _message(chance, page, lessons):
    actions = [name[3:] for name in dir(page) if name.startswith("on_")]
    action = chance.choice(actions + [each for each in actions if each in ("set", "pick")] * 3)
    keys = {"tab": ["census", "sweep", "twin"], "lesson": list(lessons), "choose": list(FIGURES)}
    likely = {
        "key": keys.get(action),
        "chart": [*page.board.charts, "state"],
        "address": ["http://127.0.0.1:5006/"],
        "x": [0, 0.4, 3, -1, 1e199],
        "y": [0, 0.4, 3, -1, 1e199],
    }
    message = {"action": action}
    if action == "set":
        message["name"], message["value"] = _control(chance, page)
    else:
        for name in inspect.signature(getattr(page, f"on_{action}")).parameters:
            message[name] = chance.choice(likely.get(name, [0, 1, 2]))
    return mutating.spoilt_value(chance, message) if chance.random() < 0.25 else message


def _address(chance, page, lessons):
    query = dict(parse_qsl(mutating.query(chance), keep_blank_values=True))
    own = {
        "/": {"speed": ["1", "10000"], "held": ["x"]},
        "/analyse": {"tab": ["census", "sweep", "twin"]},
        "/papers": {"figure": list(FIGURES)},
        "/lessons": {"lesson": list(lessons), "step": ["1", "2"]},
    }
    for name, values in own[page].items():
        if chance.random() < (0.1 if name == "held" else 0.8):
            value = chance.choice(values) if chance.random() < 0.8 else str(mutating.odd(chance))
            query[name] = value.encode(errors="replace").decode()
    return query


async def visit_page(chance, host, path, sent):
    """Returns the notices that the page showed. The address and the messages go into `sent`."""
    lessons = host.services.lessons
    visit = host.admit()
    page = PAGES[path](visit, host.services)
    browser = Browser(visit)

    def act():
        sent.append(_message(chance, page, lessons))
        page.act(sent[-1])

    try:
        sent.append(_address(chance, path, lessons))
        page.open(dict(sent[-1]))
        visit.connect(browser)
        for _ in range(_ROUNDS):
            await _one_turn(visit)
            for _ in range(_MESSAGES_IN_A_ROUND):
                visit.post(act)
        await _one_turn(visit)
        names = [*page.board.charts, "results" if isinstance(page, AnalysePage) else "run"]
        sent.append(f"{chance.choice(names)}.csv")
        with contextlib.suppress(InputError):
            file = await visit.ask(functools.partial(page.export, *sent[-1].split(".")))
            if callable(file):
                file()
        await _one_turn(visit)
        return browser.notices
    finally:
        visit.close()


async def _one_turn(visit):
    done = asyncio.Event()
    visit.post(functools.partial(asyncio.get_running_loop().call_soon_threadsafe, done.set))
    await done.wait()
