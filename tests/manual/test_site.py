"""The manual builds, its generated pages are current, and the README's links hold."""

import re
import subprocess
import sys

import pytest

from docs.generate import DOCS, pages

ROOT = DOCS.parent


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    build = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert build.returncode == 0, build.stderr
    return folder


def test_the_manual_builds_strictly_and_loads_nothing_from_another_host(site):
    assert not (site / "generate").exists()
    # The theme would load a program from a CDN for any element of the class "mermaid".
    foreign = r'<(?:script|link|img)\b[^>]*"(?:https?:)?//[^>]*>|class="mermaid"'
    texts = [page.read_text("utf-8") for page in site.rglob("*.html")]
    assert len(texts) > 30
    assert [found for text in texts for found in re.findall(foreign, text)] == []


def test_the_generated_pages_are_current():
    stale = [path for path, text in pages().items() if (DOCS / path).read_text("utf-8") != text]
    assert stale == [], "run `make reference`"


def test_the_links_of_the_readme_lead_to_files():
    targets = re.findall(r"\]\(([^)#]+)", (ROOT / "README.md").read_text("utf-8"))
    assert targets
    assert [target for target in targets if not (ROOT / target).exists()] == []
