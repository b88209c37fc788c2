"""Turn a result file into tables and pictures."""

import argparse
from pathlib import Path

import finco_mpi
from finco_mpi.plots.saving import save_figure


def observe(result, what, path):
    match what:
        case "means":
            finco_mpi.write_csv(path, finco_mpi.expectation_values(result))
        case "autocorrelation":
            overlap = finco_mpi.autocorrelation(result)
            finco_mpi.write_csv(path, {"t": result.t, "autocorrelation": overlap})
        case "spectrum" if path.suffix.lower() == ".csv":
            lines = finco_mpi.spectrum(result)
            finco_mpi.write_csv(path, {"energy": lines.energy, "intensity": lines.intensity})
        case "spectrum":
            save_figure(finco_mpi.plot_spectrum(result), path)
        case "psi":
            finco_mpi.write_csv(path, result)
        case "carpet":
            save_figure(finco_mpi.plot_carpet(result), path)
        case "animation":
            finco_mpi.save_animation(result, path)


if __name__ == "__main__":
    tables, pictures = ["means", "autocorrelation", "psi"], ["spectrum", "carpet", "animation"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=tables + pictures)
    parser.add_argument("result", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True)
    options = parser.parse_args()
    if options.what in tables and options.output.suffix.lower() != ".csv":
        parser.error(f"{options.what} is a table: end {options.output} in .csv")
    try:
        with finco_mpi.open_result(options.result) as result:
            observe(result, options.what, options.output)
    except finco_mpi.InputError as error:
        parser.exit(2, f"error: {error}\n")
