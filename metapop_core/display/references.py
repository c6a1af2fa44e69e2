"""The papers that the systems come from, in full."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Reference:
    """A paper in a journal. `place` is its volume and pages, or else its DOI."""

    authors: str
    year: int
    title: str
    journal: str
    place: str

    @property
    def short(self) -> str:
        """Such as "Jansen & Lloyd 2000", as in `Model.paper`."""
        surnames = re.sub(r",(?: \w\.)+", "", self.authors)
        return f"{surnames} {self.year}"

    def __str__(self) -> str:
        title = self.title if self.title.endswith("?") else f"{self.title}."
        return f"{self.authors} ({self.year}). {title} {self.journal}, {self.place}."


_ALL = (
    Reference(
        "Berestycki, H., Diekmann, O., Nagelkerke, C. J. & Zegeling, P. A.",
        2009,
        "Can a species keep pace with a shifting climate?",
        "Bulletin of Mathematical Biology",
        "71, 399–429",
    ),
    Reference(
        "Doebeli, M. & Killingback, T.",
        2003,
        "Metapopulation dynamics with quasi-local competition",
        "Theoretical Population Biology",
        "64, 397–416",
    ),
    Reference(
        "Doebeli, M. & Ruxton, G. D.",
        1998,
        "Stabilization through spatial pattern formation in metapopulations with long-range "
        "dispersal",
        "Proceedings of the Royal Society of London B",
        "265, 1325–1332",
    ),
    Reference(
        "Earn, D. J. D., Levin, S. A. & Rohani, P.",
        2000,
        "Coherence and conservation",
        "Science",
        "290, 1360–1364",
    ),
    Reference(
        "Earn, D. J. D., Rohani, P., Bolker, B. M. & Grenfell, B. T.",
        2000,
        "A simple model for complex dynamical transitions in epidemics",
        "Science",
        "287, 667–670",
    ),
    Reference(
        "Fisher, R. A.",
        1937,
        "The wave of advance of advantageous genes",
        "Annals of Eugenics",
        "7, 355–369",
    ),
    Reference(
        "Gotelli, N. J.",
        1991,
        "Metapopulation models: the rescue effect, the propagule rain, and the core-satellite "
        "hypothesis",
        "American Naturalist",
        "138, 768–776",
    ),
    Reference(
        "Hanski, I.",
        1982,
        "Dynamics of regional distribution: the core and satellite species hypothesis",
        "Oikos",
        "38, 210–221",
    ),
    Reference(
        "Hanski, I.",
        1994,
        "A practical model of metapopulation dynamics",
        "Journal of Animal Ecology",
        "63, 151–162",
    ),
    Reference(
        "Hassell, M. P., Comins, H. N. & May, R. M.",
        1991,
        "Spatial structure and chaos in insect population dynamics",
        "Nature",
        "353, 255–258",
    ),
    Reference(
        "Jansen, V. A. A. & Lloyd, A. L.",
        2000,
        "Local stability analysis of spatially homogeneous solutions of multi-patch systems",
        "Journal of Mathematical Biology",
        "41, 232–252",
    ),
    Reference(
        "Keitt, T. H., Lewis, M. A. & Holt, R. D.",
        2001,
        "Allee effects, invasion pinning, and species' borders",
        "American Naturalist",
        "157, 203–216",
    ),
    Reference(
        "Keymer, J. E., Marquet, P. A. & Johnson, A. R.",
        1998,
        "Pattern formation in a patch occupancy metapopulation model: a cellular automata approach",
        "Journal of Theoretical Biology",
        "doi:10.1006/jtbi.1998.0745",
    ),
    Reference(
        "Klausmeier, C. A.",
        1999,
        "Regular and irregular patterns in semiarid vegetation",
        "Science",
        "284, 1826–1828",
    ),
    Reference(
        "Kot, M., Lewis, M. A. & van den Driessche, P.",
        1996,
        "Dispersal data and the spread of invading organisms",
        "Ecology",
        "77, 2027–2042",
    ),
    Reference(
        "Levins, R.",
        1969,
        "Some demographic and genetic consequences of environmental heterogeneity for biological "
        "control",
        "Bulletin of the Entomological Society of America",
        "15, 237–240",
    ),
    Reference(
        "Ludwig, D., Jones, D. D. & Holling, C. S.",
        1978,
        "Qualitative analysis of insect outbreak systems: the spruce budworm and forest",
        "Journal of Animal Ecology",
        "47, 315–332",
    ),
    Reference(
        "May, R. M. & Leonard, W. J.",
        1975,
        "Nonlinear aspects of competition between three species",
        "SIAM Journal on Applied Mathematics",
        "29, 243–253",
    ),
    Reference(
        "Melbourne, B. A. & Hastings, A.",
        2008,
        "Extinction risk depends strongly on factors contributing to stochasticity",
        "Nature",
        "454, 100–103",
    ),
    Reference(
        "Moran, P. A. P.",
        1953,
        "The statistical analysis of the Canadian lynx cycle. II. Synchronization and meteorology",
        "Australian Journal of Zoology",
        "1, 291–298",
    ),
    Reference(
        "Neubert, M. G.",
        2003,
        "Marine reserves and optimal harvesting",
        "Ecology Letters",
        "6, 843–849",
    ),
    Reference(
        "Utz, M., Kisdi, É. & Doebeli, M.",
        2007,
        "Quasi-local competition in stage-structured metapopulations: a new mechanism of pattern "
        "formation",
        "Bulletin of Mathematical Biology",
        "doi:10.1007/s11538-006-9184-7",
    ),
    Reference(
        "Weisser, W. W., Jansen, V. A. A. & Hassell, M. P.",
        1997,
        "The effects of a pool of dispersers in host–parasitoid systems",
        "Journal of Theoretical Biology",
        "189, 413–425",
    ),
)
REFERENCES = {each.short: each for each in _ALL}


def cited_in(text: str) -> tuple[str, ...]:
    """The keys of the `REFERENCES` that `text` cites, as "Fisher 1937" or "Fisher (1937)"."""
    plain = " ".join(re.sub(r"[()]", " ", text).split())
    # Not after "&", where a name is only the last of several.
    return tuple(key for key in REFERENCES if re.search(rf"(?<!& )\b{re.escape(key)}\b", plain))
