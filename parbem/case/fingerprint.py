"""What tells whether a checkpoint belongs to a case."""

import hashlib
import json

from parbem.case.model import Case
from parbem.errors import InputError
from parbem.formats.text import opened


def fingerprint(case: Case) -> str:
    """Return a digest of all that defines the equations: the geometry file's content, not its
    name."""
    data = case.to_dict()
    del data["solver"], data["output"]
    data["discretization"].pop("max_unknowns", None)
    for material in (data.get("material", {}), *data["region"]):
        material.pop("strength", None)
    for key in ("combination", "region", "stage"):
        if not data[key]:
            del data[key]
    for entry in data["boundary"]:
        entry.pop("name", None)
    if case.geometry.file:
        try:
            with opened(case.geometry.file) as file:
                data["geometry"]["file"] = hashlib.file_digest(file, "sha256").hexdigest()
        except InputError as error:
            raise case.error("geometry.file", str(error)) from None
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()
