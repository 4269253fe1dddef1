"""A shopping cart that is edited on both sides of a split, and merges with nothing lost.

Run it against the compose cluster:

    tools/dev cluster up
    PYTHONPATH=clients/python python3 examples/cart.py 127.0.0.1:7481 127.0.0.1:7483
"""

from __future__ import annotations

import argparse
import sys
import uuid
from typing import TypedDict

import kindred


class Cart(TypedDict):
    """A union of plain lists would bring removed items back, so removals are recorded too."""

    added: dict[str, str]  # Items, by a tag that is new for each addition.
    removed: list[str]  # The tags of the additions that were undone.


EMPTY: Cart = {"added": {}, "removed": []}


def merge(carts: list[Cart]) -> Cart:
    removed = {tag for cart in carts for tag in cart["removed"]}
    added = {tag: item for cart in carts for tag, item in cart["added"].items()}
    return {
        "added": {tag: item for tag, item in added.items() if tag not in removed},
        "removed": sorted(removed),
    }


def add(client: kindred.Client, key: str, item: str) -> Cart:
    def change(cart: Cart) -> Cart:
        return merge([cart, {"added": {uuid.uuid4().hex: item}, "removed": []}])

    # One replica is enough, so each side of a split keeps selling.
    cart: Cart = client.update(key, change, merge=merge, default=EMPTY, r=1, w=1).value
    return cart


def remove(client: kindred.Client, key: str, item: str) -> Cart:
    def change(cart: Cart) -> Cart:
        tags = [tag for tag, each in cart["added"].items() if each == item]
        return merge([cart, {"added": {}, "removed": tags}])

    cart: Cart = client.update(key, change, merge=merge, default=EMPTY, r=1, w=1).value
    return cart


def show(label: str, cart: Cart) -> None:
    print(f"{label}: {', '.join(sorted(set(cart['added'].values())))}")


def shop(phone: kindred.Client, laptop: kindred.Client) -> None:
    key = f"cart/{uuid.uuid4().hex}"
    first: Cart = {"added": {uuid.uuid4().hex: item for item in ("milk", "eggs")}, "removed": []}
    phone.put(key, first, w="all")
    show("at first", laptop.get(key).value)

    input("Split the two nodes (tools/dev cluster split), then press Enter.\n")
    remove(phone, key, "milk")
    show("the phone swaps milk for tea", add(phone, key, "tea"))
    show("the laptop adds bread", add(laptop, key, "bread"))

    input("Heal the split (tools/dev cluster heal), then press Enter.\n")
    print(f"siblings: {len(laptop.get(key, r='all').siblings)}")
    show("merged", laptop.update(key, lambda cart: cart, merge=merge, r="all").value)
    print(f"siblings: {len(phone.get(key).siblings)}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Edits one cart on both sides of a split.")
    parser.add_argument("phone", help="HOST:PORT of a node")
    parser.add_argument("laptop", help="HOST:PORT of a node that the split will cut off from it")
    nodes = parser.parse_args()
    try:
        with kindred.Client(nodes.phone) as phone, kindred.Client(nodes.laptop) as laptop:
            shop(phone, laptop)
    except (kindred.KindredError, EOFError) as error:
        sys.exit(f"cart.py: {error}")


if __name__ == "__main__":
    main()
