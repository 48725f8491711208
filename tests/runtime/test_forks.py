import os

import pytest

from forchbench.runtime import forks


@pytest.fixture(params=[True, False], ids=["forked", "alone"])
def forked(request, monkeypatch):
    monkeypatch.setattr(forks, "can_fork", lambda: request.param)
    monkeypatch.setattr(forks, "cores", lambda: 2)
    return request.param


def test_each_item_is_written_once(tmp_path, forked):
    forks.in_two_processes(lambda k: (tmp_path / f"{k}.{os.getpid()}").touch(), range(5))
    assert sorted(path.stem for path in tmp_path.iterdir()) == list("01234")
    assert len({path.suffix for path in tmp_path.iterdir()}) == 1 + forked


@pytest.mark.parametrize("bad", [0, 1])
def test_an_error_in_either_process_reaches_the_caller(tmp_path, forked, bad):
    (tmp_path / str(bad)).mkdir()
    with pytest.raises(IsADirectoryError):
        forks.in_two_processes(lambda k: (tmp_path / str(k)).write_text("x"), range(3))
