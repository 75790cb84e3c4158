import pytest

from controller.interface import PolicyError
from controller.policies import policy_class


@pytest.mark.parametrize(
    ("name", "source", "fix"),
    [
        ("absent_module:Mine", "", "working folder"),
        ("absent_package.inner:Mine", "", "working folder"),
        ("needs_more:Mine", "import absent_library", "absent_library.*was found"),
        ("wrong_import:Mine", "from os import absent_name", "absent_name.*was found"),
        ("other_name:Mine", "class Ours: ...", "Mine.*correct the name"),
        ("undecided:Mine", "class Mine: ...", "no method decide"),
        ("./mine:Mine", "", "without a folder"),
        ("papers", "", "unknown policy"),
    ],
)
def test_a_policy_that_cannot_be_loaded_gets_the_right_mend(tmp_path, monkeypatch, name, source, fix):
    if source:
        (tmp_path / f"{name.partition(':')[0]}.py").write_text(source, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(PolicyError, match=fix):
        policy_class(name)
