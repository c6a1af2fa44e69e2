"""A lesson on paper: the student's report, and the teacher's worksheet and answer key."""

from collections.abc import Mapping
from pathlib import Path

from metapop_app.lessons.lesson import Answer, Lesson
from metapop_app.templates.rendering import render
from metapop_core import InputError
from metapop_core.files import write_whole


def report_html(lesson: Lesson, answers: Mapping[str, Answer]) -> str:
    """Render the student's report, with blanks that the browser fills from what it stores."""
    return render("lesson_report.html", lesson=lesson, answers=answers)


def write_sheets(lesson: Lesson, folder: Path) -> list[Path]:
    """Write the worksheet and the answer key, and return their paths."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error
    paths = []
    for name in ("worksheet", "answers"):
        paths.append(folder / f"{lesson.key}-{name}.html")
        sheet = render("lesson_sheet.html", lesson=lesson, is_key=name == "answers")
        write_whole(paths[-1], sheet.encode())
    return paths
