"""What a report says and draws."""

import json
import re
import shutil

import numpy as np
import pandas as pd

from spike_turnover.cli import main
from spike_turnover.reports.sweep_figures import bars_figure, lines_figure


def test_a_report_opens_with_sentences_and_captions_every_figure(main_job, tmp_path):
    run = shutil.copytree(main_job, tmp_path / "run")
    assert main(["compare", str(run), "--models", "authors_ann_scaled"]) == 0
    page, metrics = (
        (run / "report.html").read_text(encoding="utf-8"),
        json.loads((run / "metrics.json").read_text(encoding="utf-8")),
    )
    opening = re.search(r"</h1>\s*<p>(.*?)</p>", page)[1]
    for words in (f"{metrics['test_accuracy']:.1%} of 400", "would get 50.0%", "synaptic operations", "of 1 baselines"):
        assert words in opening
    assert page.count("<img") == len(re.findall(r"<figcaption>\w", page)) == 9
    found = pd.read_csv(run / "predictions.csv").query("label == 0")
    assert f"<td>200</td><td>{(found['predicted'] == 0).mean():.3f}</td>" in page
    costs = pd.read_csv(run / "baselines.csv")
    assert (costs["bytes"][1], costs["multiply_adds"][1]) == (4 * 805, 805)
    assert costs["synaptic_operations"][0] == round(metrics["synaptic_operations"])


def test_bands_stay_within_a_shares_range_and_dots_stand_apart():
    runs = pd.DataFrame({"x": [1, 1, 2, 2], "hue": "a", "task": "", "share": [0.01, 0.4, 0.7, 0.99]})
    band = lines_figure(runs, "x", "hue", "task", "share", "").axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (0, 1)
    panel = bars_figure(runs, "x", "hue", {"share": ""}).axes[0]
    places = [*panel.lines[0].get_xdata(), *(each[0, 0] for each in panel.collections[0].get_segments())]
    assert np.diff(np.sort(places)).min() > 0.1
