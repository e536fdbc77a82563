"""A training run's checkpoint is a NumPy archive of plain arrays and one JSON header, replaced whole or not at all."""

from __future__ import annotations

import io
import json
import os
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, NonNegativeInt

from exact_mdp.runtime.checkpoint import FORMAT, SAVING_SHARE, CheckpointFile, Header, read_header
from theory.arrays import Array
from theory.errors import InputError, clip
from theory.files.writing import FilePath

_ARCHIVE_ERRORS = NotImplementedError, zipfile.BadZipFile, zlib.error


class Snapshot(NamedTuple):
    """A run resumes from its iterations done, its generator's state, its curve and its learner's arrays."""

    done: int
    rng: Mapping[str, Any]
    curve: Sequence[Sequence[Any]]
    arrays: dict[str, Array]


class _Position(BaseModel):
    model_config = ConfigDict(defer_build=True)

    done: NonNegativeInt
    rng: dict[str, Any]
    curve: list[list[int | float | None]]


class _LearningHeader(Header):
    run: dict[str, Any]
    position: _Position


class LearningCheckpoint(CheckpointFile[Snapshot]):
    """`run` is the learner's identity. The file is saved every `interval` seconds, or less often if that is slow."""

    def __init__(
        self, path: FilePath, run: Mapping[str, Any], interval: float = 1.0, share: float = SAVING_SHARE
    ) -> None:
        super().__init__(path, interval, share)
        self._run = run

    def _encode(self, saved: Snapshot) -> tuple[bytes, bytes]:
        position = {"done": saved.done, "rng": saved.rng, "curve": saved.curve}
        contents = {"kind": "checkpoint", "code": self.code, "run": self._run, "position": position}
        header = json.dumps({"format": FORMAT, **contents})
        archive = io.BytesIO()
        np.savez(archive, header=np.frombuffer(header.encode(), dtype=np.uint8), **saved.arrays)  # type: ignore[arg-type]
        return archive.getvalue(), b""

    def restore(self, fresh: Mapping[str, Array]) -> Snapshot:
        """Read the snapshot of this very run, whose arrays must be of the same kinds as its `fresh` ones."""
        with self.reading(*_ARCHIVE_ERRORS) as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as archive:
            header = read_header(_LearningHeader, archive["header"].tobytes())
            difference = self._difference_from(header.run)
            if difference is None:
                arrays = {name: archive[name] for name in fresh}
                if any((arrays[name].dtype, arrays[name].ndim) != (new.dtype, new.ndim) for name, new in fresh.items()):
                    raise ValueError("an array is of another kind")
                self.take_over(header)
                return Snapshot(header.position.done, header.position.rng, header.position.curve, arrays)
        reason = f"{os.fspath(self.path)}: this unfinished run has {difference}"
        raise InputError(reason, "Repeat its settings, or delete the file")

    def _difference_from(self, stored: Mapping[str, Any]) -> str | None:
        as_it_would_be_stored = json.loads(json.dumps(self._run))
        for key in as_it_would_be_stored | dict(stored):
            if (found := stored.get(key)) != (wanted := as_it_would_be_stored.get(key)):
                return "another model" if key == "model" else f"{clip(key)} = {clip(str(found))}, not {wanted}"
        return None
