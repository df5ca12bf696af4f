"""The examples of the manual, run in an empty folder in the order in which they stand."""

import re
import shlex
import subprocess
import sys
import tomllib

import pytest

import ddesweep
from ddesweep._sweep import plan
from helpers import ROOT, blocks, command

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize(
    ("page", "made"),
    [
        ("README.md", {"screening_map.nc", "screening_map.png", "waves.png"}),
        ("docs/tutorial.md", {"waves.png", "news_map.png", "period.pdf", "diagram.png", "family.svg"}),
        ("docs/curves.md", {"delay_curves.nc", "delay.png"}),
        ("docs/distributed-delays.md", {"sirs_waning_map.png"}),
        ("docs/interventions.md", {"outbreak_map.png"}),
        ("docs/seasons.md", {"pulse_vaccination_map.png"}),
        ("docs/sensitivity.md", {"sampled.nc", "sampled.png"}),
    ],
)
def test_examples(page, made, tmp_path):
    for language, text in blocks(page):
        if language == "toml" and text.startswith("#"):
            (tmp_path / text.split()[1]).write_text(text, "utf-8")
        elif language == "python":
            subprocess.run(
                [sys.executable, "-W", "error::UserWarning", "-W", "ignore::DeprecationWarning", "-c", text],
                cwd=tmp_path,
                check=True,
            )
        elif language == "sh":
            for line in text.splitlines():
                result = command(*shlex.split(line)[1:], cwd=tmp_path)
                assert result.returncode == 0, result.stderr
    assert made <= {path.name for path in tmp_path.iterdir()}


def test_the_sweep_file_of_the_reference(tmp_path):
    text = blocks("docs/sweep-file.md")[0][1]
    (tmp_path / "s.toml").write_text(text)
    assert list(plan.read(tmp_path / "s.toml").sizes) == list(tomllib.loads(text)["axes"])


def test_every_public_name_is_documented():
    page = (ROOT / "docs/python.md").read_text("utf-8")
    for name in set(ddesweep.__all__) - {"__version__"}:
        assert callable(getattr(ddesweep, name))
        assert re.search(rf"`(ddesweep\.)?{name}\b", page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]+)#?([\w-]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
