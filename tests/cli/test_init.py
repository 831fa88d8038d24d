from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from rsem_core import __version__
from rsem_core.locations import BUNDLED


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_the_example_is_sound_credited_and_holds_no_path_of_the_install(rsem, monkeypatch):
    assert rsem("init", "study").status == 0
    monkeypatch.chdir("study")
    status, text = rsem("check")
    assert status == 0 and "exams_contaminated: 88 rows" in text
    assert "Mardia" in Path("data/README.md").read_text()
    assert Path("profiles/slurm/config.yaml").exists()
    assert not any(bytes(BUNDLED) in content for content in contents(".").values())


@pytest.mark.parametrize("taken", ["config/config.yaml", "data"])
def test_nothing_is_written_when_anything_is_in_the_way(rsem, taken):
    mine = Path("study", taken)
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    status, text = rsem("init", "study")
    assert status == 1 and str(mine) in text
    assert contents("study") == {mine: b"mine"}


def test_a_study_starts_from_awkward_columns(rsem, monkeypatch):
    names = ["Mood (t1)", "yes", "factor", "2nd: $x\n#", "größe"]
    frame = pd.DataFrame(np.random.default_rng(1).normal(size=(40, 5)), columns=names)
    frame.insert(0, "row", range(40))
    frame.insert(0, "person_id", np.arange(40)[::-1])
    frame.insert(0, "sex", [0, 1] * 20)
    frame.insert(0, "school", ["a", "b"] * 20)
    frame.to_csv("my: data.csv", index=False)

    assert rsem("init", "study", "--data", "my: data.csv").status == 0
    monkeypatch.chdir("study")
    model = Path("config/models/first.lav").read_text()
    assert model.endswith("factor_ =~ Mood_t1 + yes + factor + v2nd_x + größe\n")
    assert "'school': text, 2 distinct" in Path("config/config.yaml").read_text()
    assert rsem("check") == (0, "study: 40 rows, 5 variables\nNo faults.\n")


def test_a_file_in_the_study_keeps_a_relative_path_and_its_reading_keys(rsem):
    Path("marks.txt").write_text("".join(f"{i % 7}|{i % 5}\n" for i in range(30)))
    keys = ("--set", "columns=[a, b]", "--set", "separator=|")
    assert rsem("init", ".", "--data", "marks.txt", *keys).status == 0
    dataset = yaml.safe_load(Path("config/config.yaml").read_text())["datasets"]["study"]
    assert (dataset["path"], dataset["separator"]) == ("marks.txt", "|")
    assert "study: 30 rows, 2 variables" in rsem("check").text


@pytest.mark.parametrize("categories", [2, 4])
def test_items_are_suggested_as_ordinal_and_the_line_works_as_it_stands(rsem, categories):
    answers = np.random.default_rng(1).integers(categories, size=(200, 3))
    pd.DataFrame(answers, columns=["q1", "q2", "q3"]).to_csv("items.csv", index=False)
    assert "look ordinal" in rsem("init", ".", "--data", "items.csv").text
    config = Path("config/config.yaml")
    keys = yaml.safe_load(config.read_text())
    assert keys["calibrate"] == "advised" and "ordinal" not in keys["datasets"]["study"]
    config.write_text(config.read_text().replace("# ordinal: [q1, q2", "ordinal: [q1, q2"))
    assert "ordinal" in yaml.safe_load(config.read_text())["datasets"]["study"]
    assert rsem("check").status == 0


def test_a_file_without_numbers_leaves_no_study(rsem):
    Path("words.csv").write_text("a,b\nx,y\nz,w\n")
    status, text = rsem("init", "study", "--data", "words.csv")
    assert status == 1 and "two numeric columns" in text
    assert not Path("study").exists()


def test_version(rsem, capsys):
    with pytest.raises(SystemExit):
        rsem("--version")
    assert capsys.readouterr().out == f"rsem-core {__version__}\n"
