import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = ("detection", "transport", "agents", "coordinator", "trustsync")


def test_no_two_classes_share_a_name():
    files = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    modules = [ast.parse(path.read_text(encoding="utf-8")) for path in files]
    names = Counter(n.name for module in modules for n in module.body if type(n) is ast.ClassDef)
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []
