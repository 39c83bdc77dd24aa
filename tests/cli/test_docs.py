"""What all pages of the manual have in common: links that lead somewhere, and real commands."""

import re
import shlex
from importlib import import_module
from pathlib import Path

import pytest

from surefoot_cli.commands import COMMANDS
from surefoot_cli.main import Parser

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
DOCS = sorted((ROOT / "docs").glob("*.md"))
every_page = pytest.mark.parametrize("page", [README, *DOCS], ids=lambda page: page.name)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def links(page):
    return re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@every_page
def test_links_lead_to_a_file_and_its_heading(page):
    for name, anchor in links(page):
        target = page.parent / (name or page.name)
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    assert set(DOCS) <= {ROOT / name for name, _ in links(README)}


def test_every_command_is_listed():
    listed = prose(ROOT / "docs" / "cli.md")
    assert [command for command in COMMANDS if f"`{command}`" not in listed] == []


def test_the_commands_that_are_shown_parse():
    text = "".join(page.read_text(encoding="utf-8") for page in (README, *DOCS))
    # The shell would replace a $(...) with its output.
    text = re.sub(r'"\$\(.*?\)"', "1", text.replace("\\\n", " "))
    lines = re.findall(r"^(?:\$ )?(?:\.venv/bin/)?surefoot (.*)", text, re.M)
    assert len(lines) > 30
    for line in lines:
        command, *words = shlex.split(line, comments=True)
        parser = Parser(prog=line)
        module = "import_" if command == "import" else command
        import_module(f"surefoot_cli.commands.{module}").add_arguments(parser)
        parser.parse_intermixed_args(words)
