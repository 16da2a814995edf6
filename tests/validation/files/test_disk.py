import pytest

from tests.terminal import unwrapped
from validation._cli import main

SPEC = "examples/sigmoid.toml"


@pytest.mark.parametrize("inside", ["", "a/b"])
@pytest.mark.parametrize("command", ["validate", "sweep"])
def test_a_file_in_the_way_of_the_results_is_named_and_kept(command, inside, tmp_path, capsys, pytestconfig):
    file = tmp_path / "notes"
    file.write_text("mine")
    spec = [str(pytestconfig.rootpath / SPEC)] if command == "sweep" else []
    assert main([command, *spec, "--out", str(file / inside)]) == 2
    assert f"{file} is a file" in unwrapped(capsys.readouterr().err)
    assert file.read_text() == "mine"
