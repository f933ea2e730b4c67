"""The names of the VTK files that each load case or stage has in the result folder."""

import re

from parbem.case.output_requests import PointSet

BOUNDARY = "boundary.vtu"
LINING_FORCES = "lining_forces.csv"
_LONGEST_STEM = 40  # bytes of the case's name, which leaves room in the 255 of a file's


def file_of_case(number: int, name: str | None, file: str) -> str:
    """Return the name of a load case's or a stage's copy of a file, such as boundary@2-bend.vtu.
    Only letters and digits of the name get into it, so the number tells the copies apart."""
    word = re.sub(r"[^\w-]+", "_", name or "").encode()[:_LONGEST_STEM].decode(errors="ignore")
    stem, _, suffix = file.rpartition(".")
    return f"{stem}@{number}-{word}.{suffix}"


def files_of_case(number: int, name: str | None, point_sets: list[PointSet]) -> list[str]:
    files = [BOUNDARY, *(each.file_names()[0] for each in point_sets)]
    return [file_of_case(number, name, file) for file in files]
