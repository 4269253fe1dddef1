"""`kindred import`."""

import gzip
import json
import re

import pytest

from harness.cluster import LoopbackCluster
from harness.wire import assert_error, encode

GOOD = '{"key":"a","value":1}\n'
TEXT = '{"key":"é😀","value":{"price": 19.990}}\n{ "value": null, "key": "\\u0062" }\n'


@pytest.fixture
def node(kindred):
    return kindred.serve("--in-memory", "--max-siblings", "3")


def load(kindred, node, data, *flags, **options):
    (kindred.folder / "in.jsonl").write_bytes(data if isinstance(data, bytes) else data.encode())
    return kindred.run("import", "in.jsonl", "--server", node.address, *flags, **options)


def lines(*pairs):
    return "".join(json.dumps({"key": key, "value": value}) + "\n" for key, value in pairs)


SAVED_AS = {
    "plain": TEXT.encode(),
    "no-last-newline": TEXT.strip().encode(),
    "byte-order-mark": TEXT.encode("utf-8-sig"),
    "two-files-joined": b"".join(line.encode("utf-8-sig") for line in TEXT.splitlines(True)),
    "crlf-and-blanks": TEXT.replace("\n", "\r\n \r\n").encode(),
    "powershell": ("\ufeff" + TEXT.replace("\n", "\r\n")).encode("utf-16-le"),
    "utf-16-be": ("\ufeff" + TEXT).encode("utf-16-be"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_lines_are_read_as_people_save_them_and_values_keep_their_spelling(kindred, node, form):
    assert load(kindred, node, SAVED_AS[form]).stdout.startswith(b"imported 2 values: 2 added")
    assert b'"value":{"price": 19.990},' in node.transcript(encode("vc_read", key="é😀"))
    assert node.values("b") == [None]
    assert json.loads(load(kindred, node, TEXT, "--json").stdout)["present"] == 2


def test_utf_16_is_decoded_across_reads(kindred, node):
    value = "😀a" * 60_000
    text = json.dumps({"key": "k", "value": value}, ensure_ascii=False)
    kindred.run("import", "-", "--server", node.address, data=text.encode("utf-16"))
    assert node.values("k") == [value]


FAULTS = [
    (GOOD + '\n{"key":"b","value":}', "line 3: it is not valid JSON"),
    (GOOD + '{"key":"b"}', 'line 2: it has no "value"'),
    (GOOD + '{"value":1}', 'line 2: it has no "key"'),
    (GOOD + '{"key":7,"value":1}', "line 2: its key is a number"),
    (GOOD + '{"key":"","value":1}', "line 2: its key has 0 bytes"),
    (GOOD + lines(("k" * 1025, 1)), "line 2: its key has 1025 bytes"),
    (GOOD + '{"key":"b","value":1,"ttl_ms":5}', 'line 2: it has the field "ttl_ms"'),
    (GOOD + '{"key":"b","value":1,"value":2}', 'line 2: it has "value" twice'),
    (GOOD + '{"key":"b","value":' + "[" * 65 + "]" * 65 + "}", "line 2: its value nests deeper"),
    (GOOD + '"text"', "line 2: it is a string"),
    (GOOD + lines(("b", "x" * 18_000_000)), "line 2: it is longer than"),
    (json.dumps([{"key": "a", "value": 1}]), "JSON array"),
    (json.dumps([{"key": "a", "value": "x" * 18_000_000}]), "JSON array"),
    (json.dumps({"key": "a", "value": 1}, indent=2), "several lines"),
    ((GOOD + GOOD).replace("\n", "\r"), "CR alone"),
    ((GOOD + '{"key":"b","value":"é"}').encode("cp1252"), "line 2: it is in another encoding"),
    (GOOD.encode("utf-32"), "UTF-32"),
    (GOOD.encode("utf-16-le"), "UTF-16"),
    ((GOOD + GOOD).encode("utf-16") + b"{", "line 3"),
    ((GOOD + '{"key":"b","value":"\ud800"}').encode("utf-16", "surrogatepass"), "line 2"),
    (gzip.compress(GOOD.encode()), "gzip"),
    ('{"format":"kindred-backup","version":1}', "kindred restore"),
]


def test_a_fault_is_named_and_nothing_is_imported(kindred, node):
    for data, words in FAULTS:
        failure = load(kindred, node, data, status=1).stderr
        assert words in failure
        assert "Nothing was imported" in failure
    assert "No such file" in kindred.run("import", "absent", status=1).stderr
    assert "is a folder" in kindred.run("import", ".", status=1).stderr
    assert "-w" in load(kindred, node, GOOD, "-w", "most", status=2).stderr
    assert node.status()["keys"] == 0


def test_a_pipe_says_how_much_was_applied_before_its_fault(kindred, node):
    data = lines(*((f"k{i}", i) for i in range(2500))) + "oops\n" + GOOD
    failure = kindred.run("import", "-", "--server", node.address, data=data.encode(), status=1)
    assert re.search(r"standard input, line 2501: .*\n.*applied 2500 values", failure.stderr)
    assert node.status()["keys"] == 2500


def test_a_second_import_adds_nothing_even_after_changes_and_through_another_node(kindred):
    nodes = list(LoopbackCluster(kindred, size=4, cuttable=False).start())
    pairs = [("same", 1), ("replaced", 2), ("deleted", 3)]
    load(kindred, nodes[0], lines(*pairs))
    nodes[1].write("replaced", "new", overwrite=True)
    nodes[2].ok("vc_delete", key="deleted", overwrite=True)
    assert load(kindred, nodes[3], lines(*reversed(pairs))).stdout == (
        b"imported 3 values: 0 added, 1 already present, 2 superseded by later writes\n"
    )
    assert [nodes[0].values(key) for key, _ in pairs] == [[1], ["new"], []]


def test_an_import_erases_no_value_and_says_when_it_made_siblings(kindred, node):
    node.write("held", "written")
    result = load(kindred, node, lines(("held", "imported"), ("k", 1), ("k", 2), ("k", 1)))
    assert b"3 added, 1 already present" in result.stdout
    assert "2 values met another" in result.stderr
    assert node.values("held") == ["imported", "written"]
    assert sorted(node.values("k")) == [1, 2]
    assert_error(node.request("vc_delete", key="held", context=node.read("k")["context"]), 1004)


def test_a_repeated_key_stops_at_the_sibling_limit_and_each_line_left_out_is_named(kindred, node):
    data = lines(*(("k", i) for i in range(5)), ("other", 1))
    for _ in range(2):
        failure = load(kindred, node, data, status=1).stderr
        assert re.findall(r"line (\d+): .*1002", failure) == ["4", "5"]
        assert (sorted(node.values("k")), node.values("other")) == ([0, 1, 2], [1])
    flood = load(kindred, node, lines(*(("k", i) for i in range(20_000))), status=1).stderr
    assert "stopping after 100 refused lines" in flood
    assert node.write("k", "merged", overwrite=True)["siblings"] == 1
