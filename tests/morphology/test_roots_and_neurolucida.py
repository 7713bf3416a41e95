"""A soma anywhere in an SWC tree, and Neurolucida's files."""

import morphio
import numpy as np
import pytest

import spike_turnover as st
from spike_turnover.support import errors

# Each soma is 10 µm long and wide, along x. Rows are x, y, radius and parent. Then the points at its two ends.
SOMAS = {
    "one point": ([(0, 0, 5, -1)], 1, 1),
    "three points": ([(0, 0, 5, -1), (-5, 0, 5, 1), (5, 0, 5, 1)], 1, 1),
    "three in a row": ([(-5, 0, 5, -1), (0, 0, 5, 1), (5, 0, 5, 2)], 1, 3),
    "a stack": ([(x, 0, 5, k or -1) for k, x in enumerate([-5, -2, 0, 3, 5])], 1, 5),
    "an outline": ([(5 * np.cos(k * np.pi / 8), 5 * np.sin(k * np.pi / 8), 0.1, k or -1) for k in range(16)], 9, 1),
}


def swc_rows(soma):
    """A dendrite of 100 µm to the left, one to the right that forks into two of 50 µm, and an axon."""
    points, left, right = SOMAS[soma]
    rows = {k + 1: [1, x, y, 0, radius, parent] for k, (x, y, radius, parent) in enumerate(points)}
    start_um = 9 if soma == "a stack" else 5  # a dendrite begins at the end of a stack, wherever its first point is
    rows |= {21: [3, -start_um, 0, 0, 1, left], 22: [3, -105, 0, 0, 1, 21]}
    rows |= {23: [4, start_um, 0, 0, 1, right], 24: [4, 105, 0, 0, 1, 23]}
    rows |= {25: [4, 135, 40, 0, 1, 24], 26: [4, 135, -40, 0, 1, 24]}
    return rows | {27: [2, 0, 0, 5, 1, 1], 28: [2, 0, 0, 300, 1, 27]}


def traced_from(rows, root, rng):
    """The same tree, as a tracing that began at `root` would number it."""
    links = [(name, row[-1]) for name, row in rows.items() if row[-1] > 0]
    links += [link[::-1] for link in links]
    parent_of, reached = {root: None}, [root]
    for name in reached:
        for other in rng.permutation([b for a, b in links if a == name and b not in parent_of]).tolist():
            parent_of[other] = name
            reached.append(other)
    number = {None: -1} | {name: place for place, name in enumerate(reached, 1)}
    return "".join(" ".join(map(str, [number[x], *rows[x][:-1], number[parent_of[x]]])) + "\n" for x in reached)


def assert_is_the_cell(cell):
    tips = np.setdiff1d(np.arange(len(cell)), cell.parent)
    assert cell.area_um2[0] == pytest.approx(4 * np.pi * 25, rel=1e-3)
    assert cell.area_um2[1:].sum() == pytest.approx(2 * np.pi * 300)
    assert sorted(cell.path_um[tips]) == pytest.approx([100, 150, 150])
    assert sorted(cell.radial_um[tips]) == pytest.approx([105, np.hypot(135, 40), np.hypot(135, 40)], abs=0.3)


@pytest.mark.parametrize("soma", SOMAS)
def test_a_tracing_gives_one_cell_wherever_it_began(soma, tmp_path):
    rows, rng = swc_rows(soma), np.random.default_rng(0)
    for root in rows:
        (tmp_path / "cell.swc").write_text(traced_from(rows, root, rng))
        assert_is_the_cell(st.read_morphology(tmp_path / "cell.swc"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1 3 9 0 0 1 7\n2 1 0 0 0 5 1\n", "line 1: point 1 has the parent 7, which is not in the file"),
        ("1 3 9 0 0 1 2\n2 1 0 0 0 5 1\n", "line 1: point 1 has the parent 2, which is its own descendant"),
        ("1 3 9 0 0 1 -1\n2 1 0 0 0 5 1\n3 3 0 9 0 1 2\n4 1 0 20 0 5 3\n", "line 4: a dendrite lies .* line 2"),
        ("1 3 9 0 0 1 -1\n2 3 0 0 0 5 1\n", "has no soma"),
    ],
)
def test_a_tree_with_no_single_soma_or_no_root_is_refused(text, words, tmp_path):
    (tmp_path / "cell.swc").write_text(text)
    with pytest.raises(st.InputError, match=words):
        st.read_morphology(tmp_path / "cell.swc")


OUTLINE = "".join(f"  ({100 + x:.4f} {y:.4f} 0 0.2)  ; 1, {k}\n" for k, (x, y, *_) in enumerate(SOMAS["an outline"][0]))
CELL_BODY = f'("CellBody"\n  (Color Red)\n  (CellBody)\n{OUTLINE})  ; End of contour\n'
NEURITES = """
( (Color Blue) (Axon)
  (100 0 5 2)
  (100 0 300 2)
  Normal
)
( (Color Green) (Dendrite)
  (95 0 0 2)  ; Root
  (-5 0 0 2)
  (Cross (Color White) (Name "Marker 3") (-5 3 0 1))
  Incomplete
)
( (Color Yellow) (Apical)
  (105, 0, 0, 2)
  (150 0 0 2 S1)
  <(150 2 0 1)>  ; Spine
  (205 0 0 2 S1)
  (
    (235 40 0 2)
    Normal
  |
    (235 -40 0 2)
    Normal
  )  ; End of split
)
"""
ASC = "; V3 text file, in µm\n(ImageCoords)\n" + CELL_BODY + NEURITES


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8", "\n"), ("cp1252", "\r\n"), ("utf-16", "\r\n")])
def test_a_neurolucida_file_gives_that_cell(encoding, line_end, tmp_path, capsys):
    (tmp_path / "cell.ASC").write_bytes(ASC.replace("\n", line_end).encode(encoding))
    assert_is_the_cell(st.Tree.of(tmp_path / "cell.ASC").morphology)
    assert "left out 2 points of axon" in capsys.readouterr().err


def test_morphios_own_format_gives_that_cell(tmp_path):
    morphio.Morphology(ASC.replace(",", ""), "asc").as_mutable().write(str(tmp_path / "cell.h5"))
    assert_is_the_cell(st.read_morphology(tmp_path / "cell.h5"))


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.asc", NEURITES, "has no soma"),
        ("a.asc", CELL_BODY + CELL_BODY + NEURITES, "one outline of its soma"),
        ("a.asc", ASC[:-40], "cannot be read"),
        ("a.asc", ASC.replace("(95 0 0 2)", "(95 x 0 2)"), "cannot be read: near line 3[01]"),
        ("a.asc", ASC.replace("(-5 0 0 2)", "(-5 0 0 0)"), r"begins at \[95.0, 0.0, 0.0\] has a point with no diam"),
        ("a.asc", "", "empty or cut short"),
        ("a.h5", "no HDF5", "cannot be read"),
    ],
    ids=["no soma", "two somas", "cut short", "a word", "no diameter", "empty", "no HDF5"],
)
def test_a_broken_file_is_refused_in_one_plain_line(name, text, words, tmp_path, capfd):
    (tmp_path / name).write_bytes(text.encode())
    with pytest.raises(st.InputError, match=words) as refusal:
        st.read_morphology(tmp_path / name)
    assert str(refusal.value).isprintable()
    assert "HDF5-DIAG" not in capfd.readouterr().err


def test_without_morphio_the_extra_is_named(tmp_path, monkeypatch):
    (tmp_path / "cell.asc").write_bytes(ASC.encode())
    monkeypatch.setattr(errors, "find_spec", lambda name: None if name == "morphio" else name)
    with pytest.raises(st.InputError, match=r"needs morphio.*pip install"):
        st.read_morphology(tmp_path / "cell.asc")
