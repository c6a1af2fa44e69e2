"""metapop models"""

from typing import Annotated

import typer

from metapop_app.cli.options import Models, prepare


def list_models(
    key: Annotated[str | None, typer.Argument(help="One model, such as quasi_local.")] = None,
    models: Models = None,
) -> None:
    """List the models, or one model's parameters."""
    from metapop_core.io.formats.links import to_text
    from metapop_core.modelling.registry import MODELS, model_class
    from metapop_core.parameters.declared import Alias, Text

    prepare(None, models)
    if key is None:
        for each in MODELS.values():
            paper = f" ({each.paper})" if each.paper else ""
            print(f"{each.key:22}{each.title}{paper}")
        return
    model = model_class(key)()
    print(f"{model.title}. Starts (--initial): {', '.join(model.starts)}.")
    for name, declared in model.declared().items():
        default = declared.plain(getattr(model, name))
        values = declared.allowed
        if default is not None and not isinstance(declared, Alias | Text):
            values += f"; default {to_text(name, default)}"
        flag = f"--{name.replace('_', '-')} {declared.control.symbol}"
        print(f"  {flag:27} {declared.doc or declared.label}")
        print(f"  {'':27} {values}")
