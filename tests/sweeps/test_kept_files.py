"""A batch replaces no file that it did not write."""

import pytest

import spike_turnover as st


@pytest.mark.parametrize("name", ["study.yaml", "data.txt"])
def test_a_users_file_is_not_replaced(name, tmp_path):
    (tmp_path / name).write_text("mine")
    with pytest.raises(st.InputError, match=f"already holds {name}"):
        st.sweep(lambda seed: 0, out=tmp_path)


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers", "no_drawing")
def test_a_damaged_result_is_made_again_and_kept(tmp_path):
    def swept():
        return st.sweep(lambda seed: seed + 5, seeds=2, out=tmp_path, workers=1)["result"].tolist()

    swept()
    (tmp_path / "runs/00001.json").write_text('{"metrics": 1}')
    assert swept() == [5, 6]
    assert (tmp_path / "runs/00001.damaged").read_text() == '{"metrics": 1}'
