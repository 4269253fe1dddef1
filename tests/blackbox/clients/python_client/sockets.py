"""Looks at the sockets of this process."""

import contextlib
import os
import socket


def sockets_to(port, look=lambda connection: None):
    """What `look` makes of each socket that is connected to this port."""
    found = []
    for descriptor in os.listdir("/proc/self/fd"):
        with contextlib.suppress(OSError):  # It is closed by now, or not connected.
            if os.readlink(f"/proc/self/fd/{descriptor}").startswith("socket:"):
                with socket.fromfd(int(descriptor), socket.AF_INET, socket.SOCK_STREAM) as copy:
                    if copy.getpeername()[1:2] == (port,):
                        found.append(look(copy))
    return found
