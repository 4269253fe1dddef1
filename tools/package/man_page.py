"""Prints the man page: kindred.1.in, with each command as the program's own help describes it."""

import datetime
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

TEMPLATE = Path(__file__).with_name("kindred.1.in")
# Where the help's descriptions start. A name that reaches past it has its description below.
DESCRIPTION_COLUMN = 36


def escape(text: str) -> str:
    """Keeps troff from reading the text as requests, or changing what a user would paste."""
    spelled = {"\\": r"\e", "-": r"\-", "'": r"\(aq", "`": r"\(ga", '"': r"\(dq", "~": r"\(ti"}
    return r"\&" + text.translate(str.maketrans(spelled))


def entries(table: list[str]) -> Iterator[tuple[str, str]]:
    """The names and descriptions in a table of options, operands or subcommands."""
    lines = list(table)
    while lines:
        line = lines.pop(0)
        if lines and lines[0].startswith(" " * DESCRIPTION_COLUMN):
            yield line.strip(), lines.pop(0).strip()
        else:
            yield line[:DESCRIPTION_COLUMN].strip(), line[DESCRIPTION_COLUMN:]


def describe_entry(name: str, description: str) -> Iterator[str]:
    name, _, excluded = name.removesuffix(" REQUIRED").partition(" Excludes: ")
    if excluded:
        description += f". Not with {' or '.join(sorted(excluded.split()))}"
    if name != "-h,--help":
        yield from (".TP", f".B {escape(name)}", escape(f"{description}."))


def describe_paragraph(lines: list[str]) -> Iterator[str]:
    if lines[0] in ("Positionals:", "Options:"):
        for name, description in entries(lines[1:]):
            yield from describe_entry(name, description)
    elif lines[0] in ("Example:", "Examples:"):
        yield from (".PP", ".EX", *map(escape, lines[1:]), ".EE")
    elif lines[0] != "Subcommands:":
        yield from (".PP", *map(escape, lines))


def describe_command(program: str, words: list[str]) -> Iterator[str]:
    """A subsection for the command, and one for each command below it."""
    text = subprocess.check_output([program, *words, "--help"], text=True)
    (summary, usage), *paragraphs = (part.split("\n") for part in re.split("\n\n+", text.strip()))
    if words:
        yield f".SS {escape(usage.removeprefix('Usage: '))}"
        yield escape(f"{summary}.")
        for lines in paragraphs:
            yield from describe_paragraph(lines)
    for heading, *table in paragraphs:
        if heading == "Subcommands:":
            for name, _ in entries(table):
                yield from describe_command(program, [*words, name])


def main(program: str) -> None:
    fields = {
        "DATE": datetime.date.today().isoformat(),
        "VERSION": subprocess.check_output([program, "--version"], text=True).strip(),
        "COMMANDS": "\n".join(describe_command(program, [])),
    }
    sys.stdout.write(re.sub("@([A-Z]+)@", lambda field: fields[field[1]], TEMPLATE.read_text()))


if __name__ == "__main__":
    main(*sys.argv[1:])
