"""What each release left in its folder of stored/."""

import gzip
import json
from pathlib import Path

STORED = Path(__file__).with_name("stored")


def released(part):
    """The facts of a part of the surface. A release lists those that it was the first to have."""
    lines = []
    for path in STORED.glob(f"*/{part.__name__}.txt*"):
        data = path.read_bytes()
        lines += (gzip.decompress(data) if path.suffix == ".gz" else data).decode().splitlines()
    return sorted(lines)


def known_files():
    """Each stored file that the release knew something of, with what it knew."""
    return {
        path.with_name(name): known
        for path in sorted(STORED.glob("*/known.json"))
        for name, known in json.loads(path.read_text(encoding="utf-8")).items()
    }
