"""checkpoint.h5: the solver's last state, and a digest of the case that it belongs to."""

import io
import os
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from parbem.errors import InputError
from parbem.formats.text import opened

NAME = "checkpoint.h5"
_FORMAT = 1
_WAY_OUT = "leave out --resume to start again"

State = dict[str, Any]  # arrays, by name


def write_checkpoint(folder: Path, fingerprint: str, state: State) -> None:
    # Made in memory: HDF5 copes badly with a full disk, and its locks with cluster file systems.
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        file.attrs.update(format=_FORMAT, case=fingerprint)
        for name, values in state.items():
            file.create_dataset(name, data=values, fletcher32=np.ndim(values) * np.size(values) > 0)
    folder.mkdir(parents=True, exist_ok=True)
    partial = folder / f".{NAME}.{os.getpid()}.partial"
    try:
        with partial.open("wb") as stream:
            stream.write(image.getbuffer())
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(folder / NAME)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise OSError(error.errno, error.strerror, str(folder / NAME)) from None


def read_checkpoint(folder: Path, fingerprint: str) -> State | None:
    """Return a folder's checkpoint or None, and raise InputError if the case has changed since."""
    path = folder / NAME
    if not path.exists():
        return None
    try:
        with opened(path) as stream, h5py.File(io.BytesIO(stream.read())) as file:
            version, case = file.attrs["format"], file.attrs["case"]
            state = {name: file[name][()] for name in file}
    except (OSError, KeyError, RuntimeError, TypeError, ValueError):
        raise InputError(f"{path}: --resume cannot read this checkpoint; {_WAY_OUT}") from None
    if version != _FORMAT:
        raise InputError(f"{path}: another version of parbem wrote this checkpoint; {_WAY_OUT}")
    if case != fingerprint:
        raise InputError(
            f"{path}: the case or its geometry has changed since this checkpoint, and --resume "
            f"allows changes only in [solver], [output] and the strength; {_WAY_OUT}"
        )
    return state
