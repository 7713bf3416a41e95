"""Write DIR/report.html for a run, a sweep or a study."""

import argparse
from pathlib import Path

from ..support.errors import InputError, require_extra


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a folder that train, sweep or study wrote")


def run(options: argparse.Namespace) -> None:
    from ..runs import run_folder
    from ..support.files import read_json
    from ..sweeps import batch

    folder = options.folder
    if (folder / batch.MANIFEST).exists():
        require_extra("reports", "statsmodels")
        from ..studies.running import write_study_report
        from ..sweeps import own_function
        from ..sweeps.report import write_sweep_report

        writers = {"sweep": write_sweep_report, batch.OWN_FUNCTION: own_function.write_report}
        print(writers.get(batch.read_manifest(folder)["kind"], write_study_report)(folder))
    elif (folder / run_folder.CONFIG).exists():
        from ..runs.report import write_run_report

        if not (folder / run_folder.METRICS).exists():
            raise run_folder.unfinished(folder)
        print(write_run_report(folder, read_json(folder / run_folder.METRICS)))
    else:
        raise InputError(f"{folder} is not a run, a sweep or a study. Give a folder that train, sweep or study wrote.")
