"""Reading and writing files: the one place that decodes input and the one that writes output."""

from __future__ import annotations

import codecs
import json
import os
import re
import tomllib
from pathlib import Path

from theory.errors import InputError, LimitError, clip, within
from theory.instance import Instance
from theory.schema import exact_decimal, from_dict, to_dict
from theory.state import unique_keys

MAX_INSTANCE_BYTES = 256_000

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | os.PathLike[str], most: int = MAX_INSTANCE_BYTES) -> str:
    """A file's text, in UTF-8 or whatever its byte-order mark says. A code page is never guessed."""
    try:
        with open(path, "rb") as stream:
            data = stream.read(most + 1)
    except OSError as error:
        raise InputError(f"cannot read this file: {error.strerror}") from None
    if len(data) > most:
        raise LimitError(f"the file is larger than the limit of {most:,} bytes")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        cause = ", perhaps because it is in a Windows code page" * (encoding == "utf-8-sig")
        reason = f"line {line} is not valid {encoding.removesuffix('-sig')}{cause}"
        raise InputError(f"{reason}: save the file as UTF-8") from None
    if "\0" in text:
        raise InputError("the file is binary, or UTF-16 without a byte-order mark: save it as UTF-8")
    return text.lstrip("\ufeff")


def write_atomically(path: str | os.PathLike[str], content: str | bytes, tail: memoryview | bytes = b"") -> None:
    """Replace a file whole or not at all, creating its folder if need be. `tail` follows, and is not copied."""
    target = Path(path)
    draft = target.parent / f".{target.name}.{os.getpid()}.part"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with open(draft, "wb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
                stream.write(tail)
                stream.flush()
                os.fsync(stream.fileno())
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{target}: cannot write this file: {error.strerror}") from None


def parse_keys(text: str) -> object:
    """The keys of a TOML or JSON text, with every decimal kept exact."""
    text = re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff"))
    is_json = text.lstrip().startswith("{")
    try:
        if is_json:
            return json.loads(text, parse_float=exact_decimal, object_pairs_hook=unique_keys)
        return tomllib.loads(text, parse_float=exact_decimal)
    except RecursionError:
        raise LimitError("the brackets nest too deeply") from None
    except ValueError as error:
        reason = str(error).split("; use sys.set_int_max_str_digits")[0]
        raise InputError(f"not valid {'JSON' if is_json else 'TOML'}: {reason}{_at_line(text, reason)}") from None


def _at_line(text: str, reason: str) -> str:
    """The line that a parser's message points to, and its likely fault."""
    number = re.search(r"line (\d+)", reason)
    lines = text.rstrip().split("\n")
    line = lines[min(int(number[1]), len(lines)) - 1] if number else lines[-1]
    hints = {
        "[“”‘’]": "Use straight quotes.",
        "\u00a0": "Replace the no-break space with an ordinary one.",
        r"=\s*\d+,\d": "Write decimals with a point.",
        r"""^[^"']*=[^"']*[/*^]""": "Put fractions and formulas in quotes.",
    }
    hint = next((advice for pattern, advice in hints.items() if re.search(pattern, line[:500])), None)
    return f"\n  {clip(line.strip(), 100)}" + (f"\n  {hint}" if hint else "")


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
