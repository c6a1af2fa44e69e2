"""What the heading of a column in a table of patches says: its role and its unit."""

import re
import unicodedata

from metapop_core.io.tables.table import Table

# A heading has a role if one of its words matches.
_ROLES = {
    "x": r"x|xcoo?r\w*|x?eastings?|east|utm[xe]|(coord|pos|point)x|xpos",
    "y": r"y|ycoo?r\w*|y?northings?|north|utm[yn]|(coord|pos|point)y|ypos",
    "longitude": r"lon|long|lng|longitude|longitud",
    "latitude": r"lat|latitude|latitud",
    "area": r"(patch)?(areas?|sizes?)|area(ha|m|km)|hectares",
    "occupied": r"occ|occupied|occupancy|presen(t|ce)",
    "name": r"(patch|site)?(name|id)|label|no|nr|number|code|patch|site|node|pond|meadow|island",
    "from": r"from|source|origin",
    "to": r"to|target|destination",
    "distance": r"dist\w*|length",
}
_ENDS = re.compile(r"(?:id|node|patch|site|pop)(?:id)?([12ab])")
_LENGTHS = {"km": r"km|kilomet(re|er)s?", "m": r"m|met(re|er)s?|utm\w?"}
_AREAS = {
    "km2": r"km ?2|sq ?km|km ?sq",
    "ha": r"(area)?ha|hectares?",
    "m2": r"m ?2|sq ?m|m ?sq|square met(re|er)s",
}
# Words that identify the row of headings in a table that holds nothing but text.
KNOWN = ("name", "x", "y", "area", "from", "to", "source", "target", "distance")


def words_of(heading: str) -> list[str]:
    """Split a heading into lower-case words, such as ["area", "m", "2"] for "Area (m²)"."""
    plain = unicodedata.normalize("NFKC", heading[:200])
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain)
    return re.findall(r"[^\W\d_]+|\d+", parted.lower())


def _has_role(heading: str, role: str) -> bool:
    words = words_of(heading)
    if end := _ENDS.fullmatch("".join(words)):
        return role == ("from" if end[1] in "1a" else "to")
    if role in ("from", "to"):
        # "Distance to road" is no end of a link.
        words = [word for word in words if not re.fullmatch(_ROLES["name"], word)]
        return len(words) == 1 and bool(re.fullmatch(_ROLES[role], words[0]))
    if role == "name":
        # "Patch perimeter" names nothing.
        return bool(words) and all(re.fullmatch(_ROLES[role], word) for word in words)
    if role == "area" and words in (["a"], ["ha"]):
        return True
    if role in ("x", "y") and {"longitude", "latitude", "lon", "lat"} & set(words):
        return False
    return any(re.fullmatch(_ROLES[role], word) for word in words)


def columns_for(table: Table, role: str) -> list[int]:
    """The columns whose headings suggest `role`, a key of `_ROLES` such as "x" or "area"."""
    return [at for at, heading in enumerate(table.headings) if _has_role(heading, role)]


def _unit_in(heading: str, units: dict[str, str]) -> str:
    text = " ".join(words_of(heading))
    return next((unit for unit, form in units.items() if re.search(rf"\b({form})\b", text)), "")


def length_unit_in(heading: str) -> str:
    """The unit that `heading` names, "m" or "km"; else ""."""
    return _unit_in(heading, _LENGTHS)


def area_unit_in(heading: str) -> str:
    """The unit that `heading` names, "m2", "ha" or "km2"; else ""."""
    return _unit_in(heading, _AREAS)
