import pytest

from pipeline.errors import InputError
from pipeline.output import refuse_to_overwrite, replacing, save_file


def test_a_failure_leaves_the_old_file_and_no_other(tmp_path):
    save_file(path := tmp_path / "made" / "file", b"old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [(each, each.read_bytes()) for each in path.parent.iterdir()] == [(path, b"old")]


def test_a_private_file_is_so_from_its_first_byte(tmp_path):
    with replacing(tmp_path / "key", private=True):
        (draft,) = tmp_path.iterdir()
        assert draft.stat().st_mode & 0o077 == 0
    assert (tmp_path / "key").stat().st_mode & 0o077 == 0


# A name holds 255 bytes, so 250 leave no room for the draft's.
@pytest.mark.parametrize("name", ["x" * 250, "x" * 300, "file/inside", "loop/inside", "."], ids=lambda name: name[:12])
def test_whatever_is_wrong_with_a_path_is_an_input_error(tmp_path, name):
    (tmp_path / "file").touch()
    (tmp_path / "loop").symlink_to(tmp_path / "loop")
    refuse_to_overwrite(tmp_path / name, [tmp_path / "file"])
    with pytest.raises(InputError), replacing(tmp_path / name):
        pass
    with pytest.raises(InputError):
        save_file(tmp_path / name, b"")


def test_an_input_is_known_under_any_name(tmp_path):
    (tmp_path / "input").touch()
    (tmp_path / "link").symlink_to(tmp_path / "input")
    with pytest.raises(InputError, match="one of the input files"):
        refuse_to_overwrite(tmp_path / "link", [tmp_path / "absent", tmp_path / "input"])
