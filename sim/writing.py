"""Files that survive a crash, JSON that any parser accepts, and CSV that is safe to open in a spreadsheet."""

import errno
import hashlib
import json
import math
import os
import re
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

# Text that looks escaped already is escaped too, so that reading undoes exactly what writing did.
FORMULA = re.compile(r"'*(\s*[=+\-@＝＋－＠]|[\t\r\n])")
NEEDS_QUOTES = re.compile(r'[,"\r\n]')
DISK_FULL = (errno.ENOSPC, errno.EDQUOT)
SEAL = b', "sha256": "'


class WriteError(OSError):
    """A file could not be written. The message names it and the fix."""


class LockedError(WriteError, PermissionError):
    """The file is open in another program, or read-only."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Words the system's errors for the user. Keep users' code out of the block, as its errors are not about `path`."""
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        if error.errno in DISK_FULL:
            problem = "the disk is full; free some space"
        elif isinstance(error, PermissionError):
            problem = "it is open in another program, such as Excel, or is read-only; close it or allow writing"
        else:
            problem = f"it cannot be written to ({error.strerror or error}); check the folder and its disk"
        told = (LockedError if isinstance(error, PermissionError) else WriteError)(f"{path}: {problem}")
        told.errno = error.errno
        raise told from error


def sync(path: Path) -> None:
    """Waits until a file, or a folder's list of files, is on the disk."""
    if path.is_dir():
        with suppress(OSError):  # Windows cannot open a folder
            _sync(path, os.O_RDONLY)
    else:
        _sync(path, os.O_RDWR)


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network file systems have no fsync
            raise
    finally:
        os.close(descriptor)


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def sealed(data: Mapping[str, Any]) -> str:
    """One line of JSON, whose last key is the checksum of the text before it."""
    body = json.dumps(data, default=plain).removesuffix("}")
    return f'{body}{SEAL.decode()}{hashlib.sha256(body.encode()).hexdigest()}"}}'


def unsealed(text: bytes) -> Any:
    """Raises ValueError if it is damaged. JSON that has no checksum, as release 0.1.0 stored it, is taken as it is."""
    body, seal, checksum = text.strip().rpartition(SEAL)
    if seal and checksum != f'{hashlib.sha256(body).hexdigest()}"}}'.encode():
        raise ValueError("its checksum does not match")
    return json.loads(body + b"}" if seal else text)


def plain(data: Any) -> Any:
    """A copy made of JSON's own types, with None for a number that is not finite."""
    if isinstance(data, np.ndarray | np.generic):
        data = data.tolist()
    if isinstance(data, Mapping):
        return {key: plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [plain(value) for value in data]
    if isinstance(data, float):
        return data + 0.0 if math.isfinite(data) else None  # adding 0.0 turns -0.0 into 0.0
    return data


def write_atomically(path: Path, text: str) -> None:
    """Writes beside the file and then renames, so that an error or a power cut leaves the earlier file whole."""
    partial = path.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    with writing(path):
        try:
            partial.write_text(text, encoding="utf-8")
            sync(partial)
            partial.replace(path)
        except BaseException:
            with suppress(OSError):
                partial.unlink()
            raise
    sync(path.parent)


def write_json(path: Path, data: Any) -> None:
    """Replaces the file whole. It is ASCII, so it reads the same in every locale."""
    write_atomically(path, json.dumps(plain(data), indent=2, allow_nan=False) + "\n")


def write_csv(path: Path, frame: "pd.DataFrame") -> None:
    path.write_bytes(_first_bytes(str(_with_texts(frame, escaped).to_csv(index=False, lineterminator="\r\n"))))


def append_csv(path: Path, columns: "Mapping[str, Any] | pd.DataFrame") -> None:
    """Starts the file if it is missing or empty. The text is that of `write_csv`, which is slower."""
    cells = [_cells(np.asarray(columns[name])) for name in columns]
    text = "".join([f"{row}\r\n" for row in map(",".join, zip(*cells, strict=True))])
    with writing(path), path.open("ab") as file:
        file.write(text.encode() if file.tell() else _first_bytes(f"{','.join(map(_quoted, columns))}\r\n{text}"))


def _first_bytes(text: str) -> bytes:
    """Excel needs a byte-order mark to read UTF-8 and some programs trip on one, so only non-ASCII text gets it."""
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _cells(values: Any) -> list[str]:
    """A column as text. NaN is left empty."""
    if values.dtype.kind not in "biuf":
        return [_quoted(cell) if cell == cell and cell is not None else "" for cell in values.tolist()]
    # Printing a number is slow, so each distinct one is printed once. Their bits tell 0.0 from -0.0.
    bits, places = np.unique(values.view(f"u{values.itemsize}"), return_inverse=True)
    texts = np.array([repr(cell) if cell == cell else "" for cell in bits.view(values.dtype).tolist()], object)
    return list(texts[places].tolist())


def _quoted(cell: Any) -> str:
    text = str(escaped(cell))
    return '"' + text.replace('"', '""') + '"' if NEEDS_QUOTES.search(text) else text


def read_records(path: Path) -> "pd.DataFrame":
    """What `write_csv` was given, to the last digit. Times stay text, as their offsets may differ."""
    import pandas as pd

    frame = pd.read_csv(
        path, encoding="utf-8-sig", float_precision="round_trip", keep_default_na=False, na_values="", low_memory=False
    )
    return _with_texts(frame, unescaped)


def escaped(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell


def unescaped(cell: Any) -> Any:
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") and FORMULA.match(cell) else cell


def _with_texts(frame: "pd.DataFrame", change: Callable[[Any], Any]) -> "pd.DataFrame":
    changed = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufcmM":
            changed.isetitem(position, frame.iloc[:, position].map(change))
    return changed.set_axis([change(name) for name in frame.columns], axis="columns")
