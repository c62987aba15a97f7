"""Runs the examples of the manual, a page at a time, as a reader would."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = sorted((ROOT / "docs" / "reference").glob("*.md"))
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def steps_of(page):
    """The README's commands install things, and CI itself runs them."""
    blocks = BLOCK.findall(page.read_text(encoding="utf-8")) if page.name != "README.md" else []
    return blocks if any(language in ("sh", "python") for language, _ in blocks) else []


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(steps_of, PAGES)), ids=lambda page: page.stem)
def test_the_examples_run(page):
    shutil.copytree(ROOT / "examples", "examples")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, text in steps_of(page):
        if named := re.match(r"# ([\w-]+\.\w+)\n", text):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif command := {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}.get(language):
            how = {"env": os.environ | {"PATH": path}, "capture_output": True, "encoding": "utf-8"}
            done = subprocess.run([*command, text], timeout=200, **how)
            assert done.returncode == 0, f"{text}\n{done.stdout}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES + REFERENCE, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
