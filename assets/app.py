"""A Panel app of your own: panel serve assets/app.py"""

import panel as pn

from metapop_app import Explorer
from metapop_core import QuasiLocal

model = QuasiLocal(shape=(48, 48), alpha=0.1)
heading = pn.pane.Markdown("### Raise α until the flat lattice breaks up", margin=(0, 8))
pn.Column(heading, Explorer(model), sizing_mode="stretch_width").servable(title="Metapop Lab")
