"""The generated pages are current, and what the other pages point to exists."""

import ast
import re
from pathlib import Path

import pytest
from manual.bench_keys import TABLES
from write_reference import DOCS, PAGES

import pvemu
from pvemu.cli.main import COMMANDS
from pvemu.inputs.bench import Channel

ROOT = DOCS.parent
ALL = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def text_of(path):
    return path.read_text(encoding="utf-8")


@pytest.mark.parametrize("name", PAGES)
def test_a_generated_page_is_current(name):
    assert text_of(DOCS / name) == PAGES[name](), "Run: python scripts/write_reference.py"


def test_the_references_have_every_table_and_every_public_name():
    tables = Channel.model_fields.keys() - {"name", "folder"} | {"site", "meters", "channels"}
    assert {title.strip("[]").partition(".")[0] for title in TABLES} == tables
    assert [name for name in pvemu.__all__ if f"`pvemu.{name}`" not in PAGES["api.md"]()] == []


def anchors(path):
    prose = re.sub(r"(?s)```.*?```", "", text_of(path))
    titles = re.findall(r"(?m)^#+ (.*)", prose)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in [*ALL, ROOT / "CHANGELOG.md"]:
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text_of(page)):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    assert [page.name for page in ALL[1:] if f"(docs/{page.name}" not in text_of(ALL[0])] == []


def test_troubleshooting_quotes_messages_that_pvemu_has():
    sources = [path for top in ("emulator", "drivers") for path in Path(ROOT, top).rglob("*.py")]
    nodes = (node for path in sources for node in ast.walk(ast.parse(text_of(path))))
    messages = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    quoted = re.findall(r"(?m)^\| `([^`]+)` \|", text_of(DOCS / "troubleshooting.md"))
    assert len(quoted) > 20 and [text for text in quoted if text not in messages] == []


@pytest.mark.parametrize("command", ["", *(name for names in COMMANDS.values() for name in names)])
def test_help_shows_no_python_types(cli, command):
    shown = cli(*command.split(), "--help")
    assert shown.status == 0 and not re.search(r"<(bool|str|int|float|path|list)|[{}]", shown.out)
