"""What the black-box tests drive the real binary with."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
KIB = 1024
MIB = 1024 * KIB
