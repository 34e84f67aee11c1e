"""The picture of an episode: as its domain draws it, or else the world's own film."""

from collections.abc import Hashable
from io import BytesIO

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from domains.core.errors import refuse_unknown
from runner.command import say
from runner.config.instances import Instance
from runner.folder.files import Place, write_atomically
from runner.replay.film import Film
from runner.report.figures.style import COLOURS


@rc_context({"axes.prop_cycle": f"cycler(color={list(COLOURS)})"})
def draw_episode(
    instance: Instance, seed: int, states: list[Hashable], film: Film, title: str, path: Place
) -> None:
    """Write the picture, if there is anything to draw."""
    figure = Figure(figsize=(7.5, 7.5), layout="constrained")
    axes = figure.add_subplot(aspect="equal")
    axes.set_title(title, fontsize=10, parse_math=False)
    legend = instance.domain_object.draw(instance.problem, axes, seed, states) if states else None
    if legend is not None:
        keys = [Line2D([], [], label=label, **style) for label, style in legend.items()]
        figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    elif film.has_pictures():
        film.draw(axes)
    else:
        return
    refuse_unknown("kind of picture", [path.suffix], (".png", ".pdf", ".svg"))
    content = BytesIO()
    figure.savefig(content, format=path.suffix[1:], dpi=120)
    write_atomically(path, content.getvalue(), durable=False)
    say(f"picture: {path}")
