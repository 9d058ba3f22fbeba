"""The manual's commands run, and its links lead somewhere."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)


def commands(page):
    return "".join(text for kind, text in FENCE.findall(page.read_text()) if kind == "sh")


@pytest.mark.timeout(400)
@pytest.mark.parametrize(
    "page", list(filter(commands, PAGES)), ids=lambda page: str(page.relative_to(ROOT))
)
def test_commands_run_in_order(page, tmp_path, request):
    script, checkout = commands(page), tmp_path / "checkout"
    shutil.copytree(ROOT / "examples", checkout / "examples")
    (checkout / "run").symlink_to(ROOT / "run")
    if "../shared" in script:
        (tmp_path / "shared").symlink_to(request.getfixturevalue("shared"))
    script = script.replace("./run test\n", "./run test --version\n")  # not this test again
    done = subprocess.run(
        ["bash", "-euxo", "pipefail", "-c", script],
        cwd=checkout,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=380,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Traceback" not in done.stderr


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_to_files_and_headings():
    broken = []
    for page in PAGES:
        prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text()))
        for name, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.relative_to(ROOT)}: {name}#{anchor}")
    assert broken == []


def test_the_code_names_only_pages_that_exist():
    folders = ("python", "examples", "grc", "tools", "benchmarks")
    files = [path for name in folders for path in (ROOT / name).rglob("*.*")]
    texts = [path.read_text() for path in files if path.suffix in (".py", ".yml", ".grc")]
    named = set(re.findall(r"docs/[\w/-]+\.md", " ".join(texts)))
    assert named and [name for name in named if not (ROOT / name).exists()] == []
