"""Reading morphologies."""

import re

import numpy as np
import pytest
from common.paths import ROOT, shared
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from spike_turnover import InputError, read_morphology

SOMA = "1 1 0 0 0 5 -1\n"
CASES = ROOT / "tests" / "cases"
CONE = "2 3 5 0 0 1 1\n3 3 205 0 0 0.5 2\n"


@pytest.fixture
def read(tmp_path):
    def run(text, name="cell.swc", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_morphology(tmp_path / name)

    return run


@pytest.mark.parametrize(
    "text",
    [
        SOMA + CONE,
        "".join(reversed((SOMA + CONE).splitlines(keepends=True))),
        SOMA + CONE + "4 1 0 -5 0 5 1\n5 1 0 5 0 5 1\n",
        SOMA + CONE + "4 2 -5 0 0 0 1\n5 2 -90 0 0 1 4\n6 2 0 50 0 1 -1\n",
        SOMA + CONE + "4 3 205 0 0 0.5 3\n5 3 205 0 0 0.5 3\n",
        SOMA + "2 3 5 0 0 1 1\n7 3 105 0 0 0.75 2\n8 4 105 0 0 0.75 7\n9 0 205 0 0 0.5 8\n",
        SOMA + "".join(f"{k + 2} 3 {5 + k / 16} 0 0 {1 - k / 6400} {k + 1}\n" for k in range(3201)),
        "\ufeff# µm\r\n" + (SOMA + CONE).replace(" ", "\t").replace("\n", " 0 # more\r\n"),
    ],
    ids=["plain", "unsorted", "three-point soma", "axons", "no length", "repeated point", "dense", "windows"],
)
def test_every_form_of_a_cone_has_its_area_and_resistance(read, text):
    cell = read(text)
    assert cell.area_um2[0] == pytest.approx(4 * np.pi * 25)
    assert cell.area_um2[1:].sum() == pytest.approx(np.pi * 1.5 * np.hypot(200, 0.5))
    assert cell.halves_per_um[1:].sum() == pytest.approx(200 / (np.pi * 0.5))
    assert (len(cell), cell.path_um[-1], cell.radial_um[-1]) == (9, pytest.approx(200), pytest.approx(205))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SOMA + CONE + "5 3 0 0 9 1 4\n4 3 0 0 8 1 9\n", "line 5: point 4 has the parent 9, which is not in the file"),
        (SOMA + CONE + "4 3 0 0 8 1 5\n5 3 0 0 9 1 4\n", "line 4: .* its own descendant"),
        (SOMA + CONE + "4 3 0 0 8 1 -1\n", "line 4: point 4 is a second root"),
        (SOMA + CONE + "4 2 0 0 8 1 1\n5 3 0 0 9 1 4\n", "line 5: .* axon"),
        (SOMA + CONE + "3 3 0 0 8 1 1\n", "line 4: id 3 is also on line 3"),
        (SOMA + CONE + "4 3 0 0 8 0 3\n", "line 4: point 4 has no radius"),
        (SOMA + CONE + "4 3 0 nan 8 1 3\n", "line 4 cannot be read"),
        (SOMA + CONE + "4 3 0 0", "line 4 cannot be read"),
        (SOMA + CONE + "4 1 0 0 8 1 3\n", "line 4: .*soma"),
        ("1 1 0 0 0 5000 -1\n", "in µm"),
        ("", "no soma"),
    ],
)
def test_a_broken_swc_file_is_refused_by_its_row(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_an_outline_gives_the_cell_that_one_point_gives(capsys):
    point, outline = (read_morphology(CASES / "soma-outline" / f"{name}.swc") for name in ("point", "outline"))
    assert outline.area_um2[0] == pytest.approx(4 * np.pi * 6**2, rel=1e-3)
    for name, values in point.as_lists().items():
        np.testing.assert_allclose(getattr(outline, name), values, rtol=1e-3, atol=1e-3)
    assert capsys.readouterr().err.count("read the soma as the outline of a body of 452 µm²") == 1


def ring(count, half_axes_um=(6, 6), turns=1.0):
    angle = 2 * np.pi * turns * np.arange(count) / count
    return np.column_stack([half_axes_um[0] * np.cos(angle), half_axes_um[1] * np.sin(angle), 0 * angle])


def with_soma(places_um, radius_um, parents=None):
    """An SWC text: these soma points, in a chain unless `parents` are given, and a dendrite on the last."""
    count, (x, y, z) = len(places_um), np.mean(places_um, axis=0)
    parents = parents or [-1, *range(1, count)]
    rows = [[k + 1, 1, *np.round(place, 4), radius_um, parents[k]] for k, place in enumerate(places_um)]
    rows += [[count + 1, 3, x + 20, y, z, 1, count], [count + 2, 3, x + 70, y, z, 1, count + 1]]
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


@given(
    count=st.integers(8, 200),
    width_um=st.floats(3, 9),
    radius_um=st.sampled_from([0, 0.1, 1, 5]),
    turns=st.sampled_from([1, -1, 0.9]),
    seed=st.integers(0, 999),
)
def test_any_outline_has_four_times_its_area(tmp_path_factory, count, width_um, radius_um, turns, seed):
    places_um = Rotation.random(random_state=seed).apply(ring(count, (9, width_um), turns)) + seed
    (file := tmp_path_factory.getbasetemp() / "outline.swc").write_text(with_soma(places_um, radius_um))
    cell = read_morphology(file)
    assert cell.area_um2[0] == pytest.approx(4 * np.pi * 9 * width_um, rel=0.06)
    assert cell.length_um[1:].sum() == pytest.approx(50)
    assert cell.radial_um[-1] == pytest.approx(70, abs=1.5)


@pytest.mark.parametrize(
    ("places_um", "parents", "within"),
    [
        (ring(3), None, 0.15),
        (ring(4), None, 0.04),
        (ring(6), None, 0.01),
        (ring(12)[[*range(12), 0]], None, 0.001),
        (ring(12).repeat(2, axis=0), None, 0.001),
        (ring(12)[:9], None, 0.08),
        (ring(48)[[*range(24), 24, 30, 36, 42]], None, 0.01),
        (ring(12), [-1, 1, 2, 3, 4, 5, 8, 9, 10, 11, 12, 1], 0.001),
        (np.vstack([[0, 0, 0], ring(12)]), None, 0.001),
        (np.vstack([[0, 0, 0], ring(12)]), [-1] + [1] * 12, 0.001),
        (ring(12) + np.outer(np.arange(12) % 2, [0, 0, 1]), None, 0.001),
    ],
    ids=["3", "4", "6", "closed", "doubled", "open", "uneven", "two arms", "from the centre", "spokes", "not flat"],
)
def test_every_drawing_of_a_circle_is_its_sphere(read, places_um, parents, within):
    assert read(with_soma(places_um, 0.25, parents)).area_um2[0] == pytest.approx(4 * np.pi * 6**2, rel=within)


@pytest.mark.parametrize(
    ("places_um", "radius_um"),
    [
        (np.outer(range(9), [1, 2, 0]), 5),
        (np.outer(range(9), [1, 2, 0]), 0.5),
        (np.outer([0, -5, 5], [0, 1, 0]), 5),
        (np.outer([0, -3, -6, 3, 6], [0, 1, 0]), 5),
        (np.column_stack([np.arange(9) * 2, np.arange(9) % 2 * 2, np.zeros(9)]), 5),
        (ring(8, (12, 12), 1 / 3), 5),
        (ring(3), 5),
        (ring(8, (1, 1)), 5),
    ],
    ids=["straight", "thin", "there and back", "longer", "zigzag", "bent", "three bent", "jitter"],
)
def test_a_stack_of_cylinders_is_no_outline(read, places_um, radius_um):
    length_um = np.linalg.norm(np.diff(places_um, axis=0), axis=1).sum()
    area_um2 = read(with_soma(places_um, radius_um)).area_um2[0]
    assert area_um2 == pytest.approx(2 * np.pi * radius_um * length_um, rel=1e-4)


@pytest.mark.parametrize(
    "places_um",
    [ring(12)[:7], np.vstack([ring(12), ring(12) + np.array([0, 0, 2])]), ring(12)[[0, 6, 1, 7, 2, 8, 3, 9]]],
    ids=["half", "two outlines", "out of order"],
)
def test_a_soma_that_is_neither_is_refused(read, places_um):
    with pytest.raises(InputError, match=r"neither one outline .* Replace them with one point"):
        read(with_soma(places_um, 0.25))


def test_genesis_points_are_absolute_unless_the_file_says_otherwise():
    cell = read_morphology(CASES / "genesis" / "no_directive.p")
    assert cell.area_um2 == pytest.approx(np.pi * np.array([20 * 20, 2 * 100, 2 * 100]))


def test_a_spherical_soma_has_a_spheres_area_and_is_the_root(read):
    cell = read_morphology(CASES / "genesis" / "spherical.p")
    assert cell.area_um2 == pytest.approx(np.pi * np.array([20**2, 2 * 100]))
    assert cell.radial_um.tolist() == [0, 100]
    assert read("soma none 0 0 0 20\nd1 soma 100 0 0 2\n", "a.p").as_lists() == cell.as_lists()
    text = "*spherical\nsoma none 500 7 0 20\n*cylindrical\nd1 soma 600 7 0 2\n"
    assert read(text, "a.p").as_lists() == cell.as_lists()


@pytest.mark.parametrize(
    "directive",
    [
        "*memb_factor 2",
        "*add_spines 3 1 1.3",
        "*rand_spines 3 1 1.3 10 1 spine",
        "*mrand_spines 1 3 1 1.3 10 1 spine",
        "*fixed_spines 3 1 1.3 0 spine",
        "*mfixed_spines 1 3 1 1.3 0 spine",
        "*rand_branches 3 1 1 b 1 5 9 1 2",
        "*double_endpoint",
        "*start_cell /other",
        "*append_to_cell /other",
        "*makeproto /library/spine",
        "*compt /library/dendrite",
        "*origin 5 0 0",
        "*relativ",
        "*set_global RM",
    ],
)
def test_a_directive_that_changes_the_cell_or_is_unknown_is_refused(read, directive):
    with pytest.raises(InputError, match=rf"line 2\b.*{re.escape(directive.split()[0])} "):
        read(f"soma none 0 0 10 8\n{directive}\na soma 0 0 90 1\n", "cell.p")


def test_a_spherical_dendrite_is_refused(read):
    with pytest.raises(InputError, match=r"line 3: a is a sphere.*\*cylindrical"):
        read("*spherical\nsoma none 0 0 10 8\na soma 0 0 90 1\n", "cell.p")


def test_other_directives_change_nothing_and_each_unused_constant_is_named(read, capsys):
    rows = "soma none 0 0 10 8\na soma 0 0 90 1\n"
    harmless = "*start_cell /cell\n*cartesian\n*symmetric\n*lambda_warn 0.01 0.2\n*memb_factor 1.0\n"
    constants = "*set_compt_param ELEAK -7E-2\n*set_global RM {RM_soma}\n*set_global GAIN 2\n*set_global CM 0.011392\n"
    assert read(harmless + constants + rows, "a.p").as_lists() == read(rows, "b.p").as_lists()
    leak, resistance, gain = capsys.readouterr().err.splitlines()
    assert leak.endswith("cell.leak_mv=-70")
    assert "cell.membrane_ohm_m2" in resistance
    assert "GAIN is not used" in gain


@pytest.mark.parametrize("encoding", ["cp1252", "utf-32"])
@pytest.mark.parametrize(
    ("name", "text"), [("a.swc", "# µm\n" + SOMA + CONE), ("a.p", "// µm\nsoma none 0 0 10 8\na soma 0 0 90 1\n")]
)
def test_encodings_and_line_ends_change_nothing(read, name, text, encoding):
    assert read(text.replace("\n", "\r") + "\x1a", name, encoding).as_lists() == read(text, name).as_lists()


def test_genesis_offsets_and_absolute_points_give_one_cell(read, capsys):
    relative = read("// a cell\n*relative\nsoma none 0 0 10 8\na soma 0 30 40 2 // trunk\nb . 0 0 20 1\n", "a.p")
    text = "*absolute\n*set_global RA 2\nsoma none 0 0 10 8\n/* two\nlines */\na soma 0 30 50 2\nb a 0 30 70 1\n"
    assert read(text, "b.p", "utf-16").as_lists() == relative.as_lists()
    assert relative.area_um2 == pytest.approx(np.pi * np.array([80, 100, 20]))
    assert relative.path_um.tolist() == [0, 50, 70]
    assert "cell.axial_gigaohm_um=0.002" in capsys.readouterr().err


@pytest.mark.parametrize("row", ["a b 0 0 9 1", "soma soma 0 0 9 1", "a soma 0 0 10 1", "a soma 0 0 9", "*polar"])
def test_a_broken_genesis_file_is_refused_by_its_row(read, row):
    with pytest.raises(InputError, match="line 2"):
        read(f"soma none 0 0 10 8\n{row}\n", "cell.p")


@pytest.mark.parametrize(
    ("name", "from_soma_ends"),
    [("dspn_21-6-DE-cor-rep-ax", []), ("morph_allen_485574832", []), ("morph_ca1_n120", [10, 855])],
)
def test_real_files_keep_the_length_of_their_dendrites(name, from_soma_ends):
    file = shared(f"data/morphologies/{name}.swc")
    rows = np.loadtxt(file)
    above = rows[rows[:, 6].astype(int) - 1]
    is_dendrite = (rows[:, 1] > 2) & (above[:, 1] > 2) | np.isin(rows[:, 0], from_soma_ends)
    length_um = np.linalg.norm(rows[:, 2:5] - above[:, 2:5], axis=1)[is_dendrite].sum()
    assert read_morphology(file).length_um[1:].sum() == pytest.approx(length_um, rel=1e-5)
