"""Checkpoints: a NumPy archive of plain arrays and one JSON header, replaced whole or not at all."""

from __future__ import annotations

import io
import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from theory.arrays import Array
from theory.errors import InputError, clip, within
from theory.files.writing import save_checkpoint

FORMAT = 1


def write_checkpoint(
    path: str | os.PathLike[str], run: Mapping[str, Any], position: Mapping[str, Any], arrays: Mapping[str, Array]
) -> None:
    """`run` says which run this is, and `position` how far it has come."""
    header = json.dumps({"format": FORMAT, "kind": "checkpoint", "run": run, "position": position})
    archive = io.BytesIO()
    np.savez(archive, header=np.frombuffer(header.encode(), dtype=np.uint8), **arrays)  # type: ignore[arg-type]
    save_checkpoint(path, archive.getvalue())


def read_checkpoint(
    path: str | os.PathLike[str], run: Mapping[str, Any], fresh: Mapping[str, Array]
) -> tuple[dict[str, Any], dict[str, Array]]:
    """The position and arrays of this very run, which must be of the same kinds as its `fresh` ones."""
    with within(os.fspath(path)):
        try:
            with open(path, "rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as archive:
                header = json.loads(archive["header"].tobytes())
                if header["format"] != FORMAT:
                    raise InputError(f"format = {clip(str(header['format']))}: this release reads format {FORMAT}")
                for key, wanted in json.loads(json.dumps(run)).items():
                    if (found := header["run"][key]) != wanted:
                        change = "another model" if key == "model" else f"{key} = {clip(str(found))}, not {wanted}"
                        raise InputError(f"this unfinished run has {change}. Repeat its settings, or delete the file")
                arrays = {name: archive[name] for name in fresh}
                if any((arrays[name].dtype, arrays[name].ndim) != (new.dtype, new.ndim) for name, new in fresh.items()):
                    raise ValueError
                return dict(header["position"]), arrays
        except InputError:
            raise
        except (
            OSError,
            ValueError,
            KeyError,
            TypeError,
            EOFError,
            NotImplementedError,
            zipfile.BadZipFile,
            zlib.error,
        ):
            raise InputError("this checkpoint is damaged or cannot be read. Delete it to start again") from None
