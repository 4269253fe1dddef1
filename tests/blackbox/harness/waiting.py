"""Waiting for a condition, with a deadline."""

import time

# In seconds. Long enough for a sanitizer on a busy machine: only a failing test waits this long.
PATIENCE = 60


def eventually(check, within=PATIENCE):
    """Calls `check` until none of its assertions fails, and returns what it returns."""
    deadline = time.monotonic() + within
    while True:
        try:
            return check()
        except AssertionError:
            if time.monotonic() > deadline:
                raise
        time.sleep(0.02)


def wait_until(condition, what):
    """Calls `condition` until it gives something true, and returns that."""

    def check():
        result = condition()
        assert result, f"gave up waiting until {what}"
        return result

    return eventually(check)
