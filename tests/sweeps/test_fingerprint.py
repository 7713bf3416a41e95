"""What a swept function depends on: each change to that is noticed, and no other."""

import importlib
import os
import subprocess
import sys

import pytest

from spike_turnover.sweeps.parcel import pack

FILES = {
    "swept.py": '''
import dataclasses, enum, functools, logging, os, re, threading, typing
from collections import defaultdict
from pathlib import Path
from random import gauss

import numpy as np
import pandas as pd
import torch
from numpy.random import rand
from scipy.stats import norm

import spike_turnover as st
import tools
from tools import deep

UNRELATED = 1
ARRAY = np.arange(5000)
TABLE = pd.DataFrame({"a": [1.5, 2], "b": ["x", "y"]})
TENSOR = torch.ones(3)[::2] * 11
NESTED = defaultdict(list, a=[{"b": 12}], c={"p", "q", "r", "s"})
NESTED["self"] = NESTED
torch.manual_seed(13)
LAYER = torch.nn.Linear(2, 2)
OTHERS = [logging.getLogger("a"), threading.Lock(), re.compile("a+"), Path("nowhere"), np.random.default_rng(14)]
OTHERS += [st.load_config(None, {"seed": 15}), st.LIF(tau_ms=16), norm(0, 17), gauss, rand, np.exp, np.half(18)]
OTHERS += [st.Network({}, {"cells": st.Population(33, soma=st.LIF())}, {})]

class Kind(enum.Enum):
    A = 19

class Pair(typing.NamedTuple):
    first: int = 34

class Soma(st.LIF):
    extra_mv: float = 20

@dataclasses.dataclass
class Base:
    size: int = 21

    @property
    def twice(self):
        return self.size * 22

    @functools.cached_property
    def thrice(self):
        return self.size * 35

class Model(Base):
    limit = 23

    def run(self, x, seed, default=24, *, keyword=25):
        """A docstring."""
        from later import late
        uses = ARRAY, TABLE, TENSOR, NESTED, LAYER, OTHERS, Kind.A, Soma, Pair, os.environ.get("SWEPT_GAIN")
        return [tools.GAIN * deep(k) + enclosing(k) + cached(k) + late() for k in uses if k in {"u", "v", "w"}]

def make(factor):
    @torch.no_grad()
    def inner(x):
        return round(factor * x, ndigits=2)
    return inner

@functools.cache
def cached(x):
    return x and cached(x - 26)

enclosing = make(27)
function = functools.partial(Model(28).run, x=[29])
''',
    "tools.py": "GAIN = 30\nSPARE = 1\ndef deep(x):\n    return deeper(x)\ndef deeper(x):\n    return 31 * x\n",
    "later.py": "def late():\n    return 32\n",
}
CHANGES = [(str(number), "99") for number in range(11, 36)]
CHANGES += [("arange(5000)", "arange(5000).clip(0, 4998)"), ('"y"', '"z"'), ('"s"', '"t"'), ("np.exp", "np.log")]
CHANGES += [("ndigits=", "other="), ("a+", "b+"), ("nowhere", "elsewhere"), ("no_grad", "enable_grad")]
NO_CHANGES = [("UNRELATED = 1", "UNRELATED = 2"), ("SPARE = 1", "SPARE = 2"), ("A docstring", "Another")]
NO_CHANGES += [("enclosing = make", "Soma(), Base().thrice\nenclosing = make")]
NO_CHANGES += [(":\n", ":  # A comment\n\n")]


@pytest.fixture
def depends_on(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def after(old="", new=""):
        assert any(old in text for text in FILES.values())
        for name, text in FILES.items():
            (tmp_path / name).write_text(text.replace(old, new))
        importlib.invalidate_caches()
        try:
            return pack(importlib.import_module("swept").function).depends_on
        finally:
            del sys.modules["swept"], sys.modules["tools"]

    return after


@pytest.mark.slow
def test_every_change_that_matters_is_noticed_and_no_other(depends_on, monkeypatch):
    first = depends_on()
    assert [change for change in CHANGES if depends_on(*change) == first] == []
    assert [change for change in NO_CHANGES if depends_on(*change) != first] == []
    monkeypatch.setenv("SWEPT_GAIN", "2")
    assert depends_on() != first


@pytest.mark.slow
def test_another_process_finds_the_same(depends_on, tmp_path):
    here = depends_on()
    code = "import swept; from spike_turnover.sweeps.parcel import pack; print(pack(swept.function).depends_on)"
    environment = os.environ | {"PYTHONHASHSEED": "5"}
    there = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True)
    assert eval(there) == here


def test_an_attribute_that_is_looked_up_by_a_varied_name_counts(tmp_path, monkeypatch):
    (tmp_path / "own_models.py").write_text("small, large = 1, 2")
    monkeypatch.syspath_prepend(tmp_path)
    models = importlib.import_module("own_models")

    def function(name, seed):
        return getattr(models, name)

    before = pack(function).depends_on
    models.large = 3
    assert pack(function).depends_on != before
