"""The linter of the folders' order and size, on small trees made for it."""

import subprocess
import sys

import pytest

from harness import ROOT
from harness.waiting import PATIENCE


@pytest.fixture
def faults(tmp_path):
    """Writes the files, given as their text by path, and returns the faults that are named."""

    def check(files):
        for path, text in files.items():
            (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / path).write_text(text)
        run = subprocess.run(
            [sys.executable, ROOT / "tools/dev.d/check_folders.py", *files],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        assert run.returncode == (1 if run.stderr else 0), run.stderr
        return run.stderr.splitlines()[:-1]

    return check


@pytest.mark.parametrize(
    ("user", "header"),
    [
        ("core/store/a.cc", "core/store/b.h"),
        ("core/store/a.cc", "core/base/b.h"),
        ("core/a.cc", "core/membership/b.h"),
        ("clients/cpp/a.cc", "protocol/text/b.h"),
        ("tools/bench/a.cc", "tools/bench/workload/b.h"),
        ("tests/sim/a.cc", "tools/b.h"),
    ],
)
def test_a_folder_may_include_itself_and_those_above_it(faults, user, header):
    assert faults({user: f'#include <vector>\n#include "{header}"\n', header: ""}) == []


@pytest.mark.parametrize(
    ("user", "header", "reason"),
    [
        ("core/base/a.h", "core/store/b.h", "core/store/ comes after core/base/"),
        ("core/membership/a.cc", "core/b.h", "core/ comes after core/membership/"),
        ("core/a.cc", "protocol/text/b.h", "protocol/text/ comes after core/"),
        ("clients/cpp/a.cc", "server/base/b.h", "clients/cpp/ must not use server/base/"),
        ("clients/cpp/include/kindred/a.h", "server/b.h", "clients/cpp/ must not use server/"),
        ("tools/a.cc", "tests/sim/b.h", "tests/sim/ is not in the order of folders"),
    ],
)
def test_an_include_against_the_order_is_named_with_its_line(faults, user, header, reason):
    found = faults({user: f'#include <vector>\n#include "{header}"\n', header: ""})
    assert found == [f"{user}:2: includes {header}, but {reason}"]


@pytest.mark.parametrize(
    ("line", "header"),
    [
        ("#include <core/store/b.h>", "core/store/b.h"),
        ('#  include "../store/b.h"  // Why.', "core/store/b.h"),
        ('#include "kindred/b.h"', "clients/cpp/include/kindred/b.h"),
    ],
)
def test_no_spelling_of_an_include_gets_past(faults, line, header):
    [fault] = faults({"core/base/a.h": line, header: ""})
    assert fault.startswith(f"core/base/a.h:1: includes {header}, but ")


def test_a_new_folder_must_be_given_its_place(faults):
    assert faults({"core/a.cc": '#include "core/new/b.h"', "core/new/b.h": ""}) == [
        "core/a.cc:1: includes core/new/b.h, but core/new/ is not in the order of folders",
        "core/new/b.h: core/new/ is not in the order of folders",
    ]


@pytest.mark.parametrize(("folder", "suffix"), [("core/base", ".h"), ("tests/blackbox", ".py")])
def test_a_folder_holds_at_most_32_source_files(faults, folder, suffix):
    files = {f"{folder}/{number}{suffix}": "" for number in range(32)}
    assert faults(files) == []
    [fault] = faults(files | {f"{folder}/more{suffix}": ""})
    assert fault.startswith(f"{folder}/: holds 33 source files")
