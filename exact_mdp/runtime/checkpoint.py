"""A long solve's table on disk: one line of JSON, and then the floats.

Any table is a valid place to start, because the bounds rest on the last sweep alone. A checkpoint can
therefore save time, but never change what is certified.
"""

from __future__ import annotations

import hashlib
import json
import os
import time
from pathlib import Path

import numpy as np

from theory.arrays import Array
from theory.errors import InputError
from theory.files.schema import to_dict
from theory.files.writing import save_checkpoint
from theory.models.instance import Instance

FORMAT = 1
INTERVAL = 30.0
"""The fewest seconds between saves. A slow disk stretches it, so that saving takes at most a tenth of the time."""


class Checkpoint:
    """One file for each instance and `order` of its states, so that no solve overwrites another's."""

    def __init__(self, folder: str | os.PathLike[str], instance: Instance, order: object) -> None:
        model = {key: value for key, value in to_dict(instance).items() if key not in ("expect", "conjectures")}
        digest = hashlib.sha256(json.dumps([model, order]).encode()).hexdigest()[:16]
        self.path, self._header = Path(folder) / f"solve-{digest}.checkpoint", {"format": FORMAT, "instance": model}
        self._due = time.monotonic() + INTERVAL

    def restore(self, values: Array) -> bool:
        """Fill the table, if there is a checkpoint."""
        if not os.path.isfile(self.path):
            return False
        try:
            with open(self.path, "rb") as stream:
                header = json.loads(stream.readline(10**7))
                if (
                    header["format"] != FORMAT
                    or header["states"] != values.size
                    or header["floats"] not in ("<f4", "<f8")
                ):
                    raise ValueError
                for start in range(0, values.size, 2**22):
                    part = values[start : start + 2**22]
                    part[:] = np.fromfile(stream, header["floats"], part.size).reshape(part.shape)
                    if not abs(part).max() < 1e250:
                        raise ValueError
        except (OSError, ValueError, LookupError, TypeError):
            raise InputError(f"{self.path}: this checkpoint is damaged or of a later format; delete it") from None
        return True

    def save(self, values: Array) -> None:
        start = time.monotonic()
        header = self._header | {"states": values.size, "floats": values.dtype.str}
        save_checkpoint(self.path, json.dumps(header) + "\n", values.data)
        self._due = (now := time.monotonic()) + max(INTERVAL, 9 * (now - start))

    def offer(self, values: Array) -> None:
        if time.monotonic() >= self._due:
            self.save(values)
