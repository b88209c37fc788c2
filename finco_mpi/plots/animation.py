"""The probability density as a moving picture."""

import os
from collections.abc import Iterator
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from finco_mpi.errors import InputError
from finco_mpi.plots import style
from finco_mpi.plots.density import draw_density
from finco_mpi.storage.result import Result

MOST_FRAMES = 400
FRAME_MILLISECONDS = 60
COLOURS = 32


def save_animation(result: Result, path: str | os.PathLike[str]) -> None:
    """A GIF with one frame for each distinct time, or for 400 spread over the run."""
    if Path(path).suffix.lower() != ".gif":
        raise InputError(f"an animation is written as a GIF: end {path} in .gif")
    frames = _frames(result, style.shown_rows(result, MOST_FRAMES, 2).tolist())
    try:
        next(frames).save(
            path, save_all=True, append_images=frames, duration=FRAME_MILLISECONDS, loop=0
        )
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def _frames(result: Result, rows: list[int]) -> Iterator[Image.Image]:
    top = 1.05 * max(abs(result.psi[row]).max() for row in rows) ** 2
    figure = Figure(figsize=(6.0, 3.4), dpi=100)
    figure.subplots_adjust(left=0.12, right=0.97, bottom=0.14, top=0.91)
    canvas, axes = FigureCanvasAgg(figure), figure.add_subplot()
    axes.set(xlabel=style.X_LABEL, ylabel=style.DENSITY_LABEL, ylim=(0, top or 1))
    for row in rows:
        for curve in [*axes.lines, *axes.collections]:
            curve.remove()
        draw_density(axes, result, row)
        axes.legend(loc="upper right", frameon=False, fontsize=9)
        canvas.draw()
        picture = Image.frombytes("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba()))
        yield picture.convert("RGB").quantize(COLOURS, Image.Quantize.FASTOCTREE)
