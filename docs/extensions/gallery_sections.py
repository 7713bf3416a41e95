"""The sections of the gallery. The examples themselves lie in one folder."""

import shutil
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
# By folder: the title, and the examples. The folders' names give their order.
SECTIONS = {
    "1-classifiers": ("Classifiers", "own_data spike_patterns recording"),
    "2-networks": (
        "Published networks",
        "benchmark_networks balanced_network decisions gap_junctions microcircuit",
    ),
    "3-dendrites": ("Dendrites", "new_circuit dendritic_network own_channel"),
    "4-plasticity": (
        "Plasticity",
        "competitive_stdp inhibitory_plasticity voltage_plasticity distal_reward tag_and_capture",
    ),
    "5-turnover": ("Turnover", "homeostatic_growth assembly topographic_map steering clustering clusters_on_a_tree"),
    "6-gradients": ("Gradients", "gradients_and_turnover fit_a_cell"),
    "7-extending": ("Your own parts", "custom_cell custom_synapse custom_rule custom_turnover"),
}
FOLDER_OF = {name: folder for folder, (_, names) in SECTIONS.items() for name in names.split()}


def copy_in_sections(copies: Path) -> None:
    """An example runs in the folder that holds it, and writes files there. So the gallery runs copies."""
    shutil.rmtree(copies, ignore_errors=True)
    for folder, (title, _) in SECTIONS.items():
        (copies / folder).mkdir(parents=True)
        (copies / folder / "README.rst").write_text(f"{title}\n{'-' * len(title)}\n", encoding="utf-8")
    shutil.copy(EXAMPLES / "README.rst", copies)
    for example in EXAMPLES.glob("*.py"):
        shutil.copy(example, copies / FOLDER_OF[example.stem])
