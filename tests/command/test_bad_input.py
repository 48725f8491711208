from pathlib import Path

import pytest
from support import cli


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"kappa": 0}, "kappa must be positive"),
        ({"kappa": "1,nan"}, "kappa must be positive"),
        ({"kappa": "1,,2"}, "empty"),
        ({"kappa": "abc"}, "not a number"),
        ({"forchheimer": -1}, "forchheimer must be finite and ≥ 0"),
        ({"r": 1.9}, "r must be finite and ≥ 2"),
        ({"n": 0}, "n must be a whole number"),
        ({"n": 2.5}, "n must be a whole number"),
        ({"n": ""}, "empty"),
        ({"n": 100_000}, "needs an estimated"),
        ({"degree": -1}, "degree must be"),
        ({"preconditioner": "sum-spcae"}, "Did you mean 'sum-space'?"),
        ({"plugins": "nowhere.py"}, "nowhere.py"),
        ({"option": "gamma=1"}, "unknown option 'gamma'"),
        ({"preconditioner": "augmented-lagrangian", "option": "gamma=big"}, "valid number"),
        ({"preconditioner": "augmented-lagrangian", "option": "gamma=0"}, "gamma must be positive"),
        ({"rtol": "nan"}, "rtol must be"),
        ({"timeout": 0}, "timeout must be"),
        ({"max_cond": "nan"}, "--max-cond"),
        ({"out": Path(__file__) / "below-a-file"}, "cannot write"),
    ],
)
def test_bad_input_is_refused_before_any_work(bad, message, tmp_path, measured):
    result = cli("sweep", **{"out": tmp_path / "out", **bad})
    assert (result.exit_code, result.stdout, measured) == (2, "", [])
    assert message in result.stderr
    assert len(result.stderr.splitlines()) == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("text", ["def broken(:", "import nothing_of_the_kind", "raise SystemExit", "x = 1"])
def test_an_unusable_plugin_file_is_refused(text, tmp_path):
    (tmp_path / "mine.py").write_text(text)
    result = cli("sweep", plugins=tmp_path / "mine.py", out=tmp_path / "out")
    assert result.exit_code == 2
    assert "mine.py" in result.stderr
