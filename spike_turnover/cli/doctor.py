"""List versions and devices, check each usable engine against the definition, and time it."""

import argparse

from ..support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--device", help="check only this torch device (default: all that are found)")
    parser.add_argument("--engine", choices=["torch", "cpu", "cuda"], help="check only this engine (default: all)")


def run(options: argparse.Namespace) -> None:
    from ..runs.checkup import check_engine, devices, engines_for, facts

    found = devices(options.device)
    checks = [
        (engine, device) for device in found for engine in engines_for(device) if options.engine in (None, engine)
    ]
    if not checks:
        raise InputError(f"The {options.engine} engine runs on none of these devices. Leave out --engine or --device.")
    for name, value in facts(found).items():
        print(f"{name:<24}{value}", flush=True)
    print("\nEach engine runs and trains a small network, and must agree with the torch engine on the CPU.")
    failed = []
    for engine, device in checks:
        print(f"{f'{engine} on {device}':<24}", end="", flush=True)
        passed, outcome = check_engine(engine, device)
        print(outcome, flush=True)
        failed += [] if passed else [f"{engine} on {device}"]
    if failed:
        raise InputError(
            f"Do not use {' or '.join(failed)}. Choose another --engine or --device, and report this output."
        )
