"""A kernel never runs kept code that was compiled for other arguments, or from an older source."""

import runpy

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from bayes_etas.kernels.jit import kernel


@pytest.fixture
def compiled_anew(tmp_path, monkeypatch):
    """Gives a kernel that multiplies by a factor, as a new process would have it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def make(factor=2):
        (source := tmp_path / "scaling.py").write_text(f"def scaled(x):\n    return {factor} * x\n")
        return kernel(runpy.run_path(str(source), run_name=__name__)["scaled"])

    return make


def test_code_is_kept_for_each_kind_of_argument(compiled_anew):
    first, second = compiled_anew(), compiled_anew()
    assert [first(2), first(2.5)] == [second(2), second(2.5)] == [4, 5.0]
    assert second.stats.cache_hits.total() == 2 and not second.stats.cache_misses


def test_files_that_two_processes_confused_are_compiled_again(compiled_anew, tmp_path):
    first = compiled_anew()
    assert [first(2), first(2.5)] == [4, 5.0]
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())

    assert compiled_anew()(2.5) == 5.0
    mended = compiled_anew()
    assert mended(2.5) == 5.0 and not mended.stats.cache_misses


def test_older_code_is_not_run_after_a_kill_between_the_index_and_the_data(compiled_anew, monkeypatch):
    assert compiled_anew(2)(1) == 2
    with monkeypatch.context() as killed:
        killed.setattr(IndexDataCacheFile, "_save_data", lambda *_: None)
        assert compiled_anew(3)(1) == 3
    assert compiled_anew(3)(1) == 3


def test_nothing_is_cached_if_numba_has_no_stamp(compiled_anew, monkeypatch):
    assert compiled_anew().stats.cache_path is not None
    original = IndexDataCacheFile.__init__

    def without_stamp(self, *arguments, **options):
        original(self, *arguments, **options)
        del self._source_stamp

    monkeypatch.setattr(IndexDataCacheFile, "__init__", without_stamp)
    compiled = compiled_anew()
    assert compiled(2) == 4
    assert compiled.stats.cache_path is None
