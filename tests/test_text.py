import gzip

import pytest

from mimpc import InputError
from mimpc._text import parse_integer, parse_number, read_text

TEXT = "L = 2 \u00b5H\nR = 3\n"


@pytest.fixture
def decoded(tmp_path):
    def decode(data, **options):
        (tmp_path / "f.txt").write_bytes(data)
        return read_text(tmp_path / "f.txt", **options)

    return decode


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_unicode_is_read_with_or_without_a_mark(decoded, encoding, mark):
    assert decoded((mark + TEXT).encode(encoding)) == TEXT


@pytest.mark.parametrize("ending", ["\r\n", "\r", "\r\r\n"])
def test_legacy_files_are_read(decoded, ending):
    assert decoded(TEXT.replace("\n", ending).encode("cp1252") + b"\x1a") == TEXT


def test_a_stray_legacy_byte_does_not_garble_the_rest(decoded):
    assert decoded(TEXT.encode() + TEXT.encode("cp1252")) == 2 * TEXT


def test_any_code_page_keeps_its_ascii(decoded):
    assert decoded("# \u3001\u3042\nR = 3".encode("shift_jis") + b"\n#\x81").split("\n")[1] == "R = 3"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"a\nb\x01\x02", "not a text file: line 2"),
        (bytes(64), "not a text file"),
        (b"PK\x03\x04", "zip archive"),
        (TEXT.encode("utf-16")[:-1], "damaged utf-16"),
        (gzip.compress(TEXT.encode())[:-5], "damaged gzip"),
        (b"x" * 1001, "is more than the limit"),
        (gzip.compress(b"x" * 1001), "unpacks to more than the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_refused_by_name(decoded, data, cause):
    with pytest.raises(InputError, match=f"f.txt.*{cause}"):
        decoded(data, max_bytes=1000)


def test_a_file_at_the_limit_is_read(decoded):
    assert decoded(gzip.compress(b"x" * 1000), max_bytes=1000) == "x" * 1000


def test_missing_files_and_folders_are_refused(tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="NUL character"):
        read_text("a\0b")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    with pytest.raises(TypeError, match="path must be"):
        read_text(0)


@pytest.mark.parametrize("word", ["-150", "-150.", "-.15e3", "-1.5D+2", "\u2212150"])
def test_numbers_in_any_plain_spelling(word):
    assert parse_number(word, "f", 1) == parse_integer(word, "f", 1) == -150


@pytest.mark.parametrize(
    "word", ["nan", "inf", "1e999", "1_000", "1,5", "1.000,5", "0x10", "\u0663", "", "1e"]
)
def test_other_numbers_are_refused_with_line_and_value(word):
    with pytest.raises(InputError, match=f"f, line 7: .*'{word}'"):
        parse_number(word, "f", 7)


@pytest.mark.parametrize("word", ["1.5", "1e16"])
def test_an_integer_must_be_exact(word):
    with pytest.raises(InputError, match="whole number"):
        parse_integer(word, "f", 1)
