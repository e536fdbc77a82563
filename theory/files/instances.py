"""Instance files, read and written."""

from __future__ import annotations

import os

from theory.errors import LimitError, within
from theory.files.schema import from_dict, to_dict
from theory.files.text import MAX_INSTANCE_BYTES, parse_keys, read_text
from theory.files.writing import write_atomically
from theory.models.instance import Instance


def loads(text: str, *, source: str | None = None) -> Instance:
    """An instance from the text of an instance file."""
    with within(source):
        if len(text) > MAX_INSTANCE_BYTES:
            raise LimitError(f"the text is longer than the limit of {MAX_INSTANCE_BYTES:,} characters")
        return from_dict(parse_keys(text), source)


def load(path: str | os.PathLike[str]) -> Instance:
    """An instance from a TOML (or JSON) file."""
    with within(os.fspath(path)):
        return loads(read_text(path), source=os.fspath(path))


def dumps(instance: Instance) -> str:
    """The text of an instance file, laid out as a person would type it."""
    import tomli_w

    def line(key: str, value: object) -> str:
        if isinstance(value, dict):
            return f"{key} = {{ {', '.join(line(*entry) for entry in value.items())} }}"
        if isinstance(value, list):
            return f"{key} = [{', '.join(line('x', item)[4:] for item in value)}]"
        return tomli_w.dumps({key: value}).strip()

    blocks: list[list[str]] = [[]]
    for key, value in to_dict(instance).items():
        if isinstance(value, list):
            blocks += [[f"[[{key}]]", *(line(*entry) for entry in table.items())] for table in value]
        elif isinstance(value, dict):
            blocks.append([f"[{key}]", *(line(*entry) for entry in value.items())])
        else:
            blocks[0].append(line(key, value))
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"


def save(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Write an instance file, atomically."""
    write_atomically(path, dumps(instance))
