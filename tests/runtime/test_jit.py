import numba
import pytest

from forchbench.runtime.jit import compiled


def double(x):
    return 2 * x


@pytest.mark.parametrize("damaged", ["", "*.nbc", "*.nbi"])
def test_a_sound_cache_is_used_and_a_damaged_one_passed_over(tmp_path, monkeypatch, damaged):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert compiled(double)(3) == 6
    for path in tmp_path.rglob(damaged) if damaged else []:
        path.write_bytes(path.read_bytes()[:40])
    again = compiled(double)
    assert again(4) == 8
    assert sum(again.stats.cache_hits.values()) == (not damaged)
