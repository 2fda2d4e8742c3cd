import os

import pytest

from mimpc import InputError
from mimpc._output import atomic_path, check_writable, save_figure, write_text


def test_a_new_file_gets_its_folders_and_normal_permissions(tmp_path):
    write_text(tmp_path / "a/b/new.txt", "\u00b5\n")
    (tmp_path / "plain").touch()
    assert (tmp_path / "a/b/new.txt").read_bytes() == b"\xc2\xb5\n"
    assert (tmp_path / "a/b/new.txt").stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def write_half():
        with atomic_path(tmp_path / "f.txt") as temporary:
            temporary.write_text("half")
            raise KeyboardInterrupt

    write_text(tmp_path / "f.txt", "old")
    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_links_and_permissions_survive(tmp_path):
    (tmp_path / "target").touch(mode=0o600)
    (tmp_path / "link").symlink_to("target")
    write_text(tmp_path / "link", "new")
    assert (tmp_path / "target").read_text() == "new"
    assert (tmp_path / "target").stat().st_mode & 0o777 == 0o600


def test_a_pipe_is_written_to_rather_than_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_text(tmp_path / "pipe", "text")
        assert reader.read() == "text"


@pytest.mark.parametrize("attempt", [check_writable, lambda path: write_text(path, "")])
@pytest.mark.parametrize(
    ("name", "cause"), [(".", "it is a folder"), ("file/a/b", "is a file, not a folder")]
)
def test_impossible_paths_are_bad_input(tmp_path, attempt, name, cause):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=f"cannot write .*{cause}"):
        attempt(tmp_path / name)


def test_checking_leaves_nothing_behind(tmp_path):
    check_writable(tmp_path / "a/b.txt")
    assert not list(tmp_path.iterdir())


def test_a_figure_takes_the_format_of_its_suffix(tmp_path):
    from matplotlib.figure import Figure

    save_figure(Figure((1, 1)), tmp_path / "f.SVG")
    assert "<svg" in (tmp_path / "f.SVG").read_text()
    with pytest.raises(InputError, match="'doc' is not an image format"):
        save_figure(Figure(), tmp_path / "f.doc")
