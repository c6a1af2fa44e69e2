"""Invented landscapes, in metres and hectares."""

from metapop_core.space.patches.patches import Patches


def _landscape(rows: list[tuple[str, float, float, float, int]]) -> Patches:
    names, x, y, areas, occupied = zip(*rows, strict=True)
    positions = list(zip(x, y, strict=True))
    return Patches.of(positions, areas, names=names, occupied=occupied, units="m", area_units="ha")


# Name, x, y, area and occupancy. Two clusters with stepping stones between them, and Q, which is
# the largest but lies apart. assets/samples/meadows.csv holds the same.
MEADOWS = _landscape(
    [
        ("A", 420, 2350, 1.2, 1),
        ("B", 700, 2620, 0.6, 1),
        ("C", 830, 2180, 2.1, 1),
        ("D", 1150, 2480, 4.0, 1),
        ("E", 1240, 2060, 2.6, 1),
        ("F", 1530, 2350, 1.5, 1),
        ("G", 980, 1760, 0.8, 0),
        ("H", 1480, 2780, 0.5, 1),
        ("I", 1900, 1900, 0.7, 1),
        ("J", 2330, 1560, 0.9, 0),
        ("K", 2780, 1180, 1.4, 1),
        ("L", 3080, 1430, 0.7, 1),
        ("M", 3180, 980, 1.8, 1),
        ("N", 2850, 720, 0.6, 0),
        ("O", 3520, 1220, 1.0, 1),
        ("P", 3450, 640, 0.5, 1),
        ("Q", 520, 420, 7.0, 1),
        ("R", 3500, 2700, 0.4, 0),
        ("S", 1850, 560, 0.5, 0),
        ("T", 2650, 2520, 0.8, 0),
    ]
)
MAINLAND = _landscape(
    [
        ("Mainland", 0, 800, 60, 1),
        ("A", 750, 1150, 0.5, 0),
        ("B", 800, 500, 0.4, 0),
        ("C", 1300, 850, 0.6, 0),
        ("D", 1700, 1450, 0.3, 0),
        ("E", 1900, 250, 0.5, 0),
        ("F", 2500, 900, 0.4, 0),
        ("G", 3000, 1500, 0.5, 0),
        ("H", 3200, 300, 0.3, 0),
    ]
)
