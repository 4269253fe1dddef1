"""Keys whose values can be found in a node's files, to damage them."""

from harness import KIB
from harness.wire import encode, values_of

KEYS = [f"k{number:03}" for number in range(200)]
VICTIM = "k100"


def value_of(key):
    return f"the value of {key} " + "x" * KIB


def fill(node, **options):
    node.pipeline([encode("vc_write", key=key, value=value_of(key), **options) for key in KEYS])


def assert_whole(node):
    copies = node.copies(KEYS)
    assert [key for key in KEYS if values_of(copies[key]) != [value_of(key)]] == []
