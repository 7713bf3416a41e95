"""Write a run's network as a NIR graph, or its connections as CSV."""

import argparse
from pathlib import Path

from ..support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="RUN_DIR", help="a folder that train wrote")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="ending in .nir or .csv")
    parser.add_argument(
        "--step-s", type=float, metavar="S", help="NIR: a step's length (default: 0.0001, as in snnTorch)"
    )


def run(options: argparse.Namespace) -> None:
    from ..runs.run_folder import read_run_config

    file, suffix = options.out, options.out.suffix.lower()
    if suffix not in (".nir", ".csv") or (suffix == ".csv" and options.step_s is not None):
        raise InputError(f"Cannot write {file} so. End its name in .nir or, with no --step-s, in .csv.")
    if file.exists():
        raise InputError(f"{file} exists, and would be overwritten. Choose another --out.")
    read_run_config(options.run)

    from io import BytesIO

    from ..classifier.export import to_nir
    from ..runs.execution import Execution
    from ..runs.scoring import open_run
    from ..support.files import write_csv, write_whole

    model = open_run(options.run, Execution())
    if suffix == ".csv":
        write_csv(file, table := model.connections())
        print(f"Wrote {len(table):,} synapses to {file}.")
        return
    graph, content = to_nir(model, options.step_s), BytesIO()
    import nir

    nir.write(content, graph)
    write_whole(file, content.getvalue())
    print(
        f"Wrote {file}. Run it for {graph.metadata['steps']} steps of {graph.metadata['dt']:g} s, each of which stands "
        f"for {model.network.step_ms:g} ms. The class with the largest summed output wins."
    )
