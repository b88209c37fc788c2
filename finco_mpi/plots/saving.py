"""Write a figure to a file."""

from pathlib import Path

from matplotlib.figure import Figure

from finco_mpi.errors import InputError

DOTS_PER_INCH = 200


def save_figure(figure: Figure, path: Path) -> None:
    """The path's suffix chooses the format."""
    if path.suffix.lower()[1:] not in figure.canvas.get_supported_filetypes():
        raise InputError(f"cannot tell the picture format of {path}: end it in .png, .pdf or .svg")
    try:
        figure.savefig(path, dpi=DOTS_PER_INCH)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
