"""Built code is made again whenever what was kept could be wrong."""

from softfall import cache


def test_it_is_kept_until_its_setting_or_a_source_changes_or_it_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("SOFTFALL_CACHE", str(tmp_path / "cache"))
    source = tmp_path / "package" / "deep" / "module.py"
    source.parent.mkdir(parents=True)
    source.write_text("1")
    builds = (b"build %d" % number for number in range(9))

    def built(setting="plain"):
        return cache.built("kind/name", setting, [tmp_path / "package"], lambda: next(builds))

    assert built() == built() == b"build 0"
    (kept,) = (tmp_path / "cache" / "kind").iterdir()
    kept.write_bytes(kept.read_bytes()[:-1] + b"7")
    assert built() == built() == b"build 1"
    assert built("other") == b"build 2"
    source.write_text("2")
    assert built() == b"build 3"


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("SOFTFALL_CACHE", str(tmp_path / "file"))
    assert cache.built("name", "", [], lambda: b"code") == b"code"
