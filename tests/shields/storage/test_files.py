import pytest

from shields import InputError
from shields.storage.cache import cache_path
from shields.storage.files import MAX_TEXT_BYTES, atomic_writer, read_text


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "kept"
    path.write_text("old")

    def interrupted():
        with atomic_writer(path) as file:
            file.write(b"new")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [entry.read_text() for entry in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("content", "message"),
    [("a\né".encode("cp1252"), "line 2 is not UTF-8"), (b" " * (MAX_TEXT_BYTES + 1), "limit")],
    ids=["code page", "too large"],
)
def test_refuses_unreadable_text(tmp_path, content, message):
    (tmp_path / "text").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "text")


def test_the_cache_goes_by_content(tmp_path):
    source = tmp_path / "source"
    source.write_text("one")
    before = cache_path("result", [source])
    assert before == cache_path("result", ["one"])
    source.write_text("two")
    assert before != cache_path("result", [source])


def test_an_unusable_cache_names_the_way_out(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("ROADSHIELD_CACHE", str(tmp_path / "file"))
    with pytest.raises(InputError, match="set ROADSHIELD_CACHE"):
        cache_path("result", [])


def test_reading_reserves_no_memory_for_the_limit(tmp_path):
    (tmp_path / "small").write_text("a")
    assert read_text(tmp_path / "small", 2**60) == "a"
