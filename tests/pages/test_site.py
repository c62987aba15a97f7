"""Builds the manual, which runs the notebook, and reads it in a browser."""

import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site") / "html"
    command = [sys.executable, "-m", "sphinx", "--fail-on-warning", "-q", DOCS, folder]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=220)
    assert done.returncode == 0, done.stderr
    return folder


def test_the_site_shows_equations_and_the_notebooks_results_offline(site, page):
    for name in ("method", "defences"):
        page.goto((site / f"{name}.html").as_uri())
        equations = (DOCS / f"{name}.md").read_text("utf-8").count("$$") // 2
        page.wait_for_function(
            f"document.querySelectorAll('mjx-container[display]').length === {equations}"
        )
        assert equations >= 6
        assert not page.locator("mjx-merror").count()
    page.goto((site / "notebook.html").as_uri())
    assert page.locator(".cell_output img").count() == 3
    assert "Wary & 5 &" in page.inner_text("article")
    assert all(url.startswith(("file:", "data:")) for url in page.requests)
