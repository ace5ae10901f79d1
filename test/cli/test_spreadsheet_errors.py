"""A spreadsheet's error begins like a comment, and must not drop its row."""

import pytest

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.tables.rows import read_table


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#NAME?", "#WERT!"])
@pytest.mark.parametrize("text", ["x,y\n0,0\n{},1\n", "x;y\n0;0\n1;{}\n", "x y\n0 0\n{} 1\n"])
def test_an_error_cell_is_refused_with_its_line(tmp_path, text, cell):
    (path := tmp_path / "path.csv").write_text(text.format(cell))
    with pytest.raises(InputError, match="line 3") as refused:
        read_table("--path", path, ("x", "y"))
    assert cell in str(refused.value) and "empty" not in str(refused.value).rpartition(cell)[2]


def test_comments_are_still_skipped(tmp_path):
    (path := tmp_path / "path.csv").write_text("# MIND!\nx,y\n#1,1\n0,0 #start\n#NB, a bend\n2,3\n")
    assert read_table("--path", path, ("x", "y")) == [[0, 0], [2, 3]]
