import os

import pytest

from coordinator.errors import ScenarioError
from coordinator.files.text import read_text

TEXT = "from,to\nZürich,São Paulo\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("codec", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_encodings(write, mark, codec):
    assert read_text(write((mark + TEXT).encode(codec))) == TEXT


@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_line_ends(write, end):
    assert read_text(write(TEXT.replace("\n", end))) == TEXT


def test_accents_are_composed(write):
    assert read_text(write("Zu\u0308rich")) == "Z\xfcrich"


@pytest.mark.parametrize("text", [TEXT, "Straße,Genève,Malmö,Évora", "angle (°),µs"])
def test_plain_windows_1252(write, text):
    assert read_text(write(text.encode("cp1252"))) == text


@pytest.mark.parametrize(
    ("word", "codec"),
    [
        ("Москва", "cp1251"),
        ("Łódź", "cp1250"),
        ("Győr", "cp1250"),
        ("Plzeň", "cp1250"),
        ("東京", "shift_jis"),
        ("Zürich", "mac_roman"),
        ("Köln", "cp850"),
    ],
)
def test_other_code_pages_need_the_key(write, word, codec):
    path = write(f"a,b\r\nb,{word}".encode(codec))
    with pytest.raises(ScenarioError, match=r"data.csv: line 2: .*UTF-8.*`encoding`"):
        read_text(path)
    assert read_text(path, encoding=codec) == f"a,b\nb,{word}"


def test_a_mark_outranks_the_key(write):
    assert read_text(write(TEXT.encode("utf-16")), encoding="cp1250") == TEXT


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("Zürich\n".encode() + "Genève".encode("cp1252"), {}, "line 2"),
        (b"a\n\xfc", {"encoding": "utf-8"}, "line 2: the text is not valid utf-8"),
        (b"a", {"encoding": "klingon"}, "unknown encoding"),
        (b"a", {"encoding": "zlib"}, "unknown encoding"),
        (b"PK\x03\x04abc", {}, "save the sheet as CSV"),
        (b"a" * 100 + b"\n\0", {}, "line 2: a zero byte"),
        (b"12345", {"limit": 4}, "over the limit of 4"),
    ],
)
def test_refusals(write, content, keys, message):
    with pytest.raises(ScenarioError, match=message):
        read_text(write(content), **keys)


def test_missing_file_and_directory(tmp_path):
    with pytest.raises(ScenarioError, match="absent: no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(ScenarioError, match="directory"):
        read_text(tmp_path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_pipe_is_not_opened(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(ScenarioError, match="regular file"):
        read_text(tmp_path / "pipe")
