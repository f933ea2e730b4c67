"""The XML format of G+Smo: tensor-product B-spline and NURBS curves, surfaces and solids."""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from parbem.errors import InputError, quoted
from parbem.formats.numbers import parse_floats, parse_integers
from parbem.formats.patchfile import MOST_PATCHES, SideNames, boundary_patches, flattened
from parbem.formats.patchset import PatchSet
from parbem.splines.patch import Patch
from parbem.splines.user_patches import checked_patch

MOST_NESTING = 64  # like the next, a guard against a file that would exhaust the memory
MOST_ELEMENTS = 20 * MOST_PATCHES  # XML elements, of which a patch takes fewer than twenty
_TYPES = re.compile(r"(?:Tensor)?(BSpline|Nurbs)([123]?)")


def parse_gismo(text: str, solid: int | str | None = None) -> PatchSet:
    """Read the patches of the MultiPatch, or all where there is none. `solid` picks one, from 1."""
    root = _parse_xml(text)
    geometries = root.findall("Geometry")
    if not geometries:
        raise InputError("it is not a G+Smo geometry: no <Geometry> stands in its root element")
    group = _chosen_group(root.findall("MultiPatch"), solid)
    if group is not None:
        geometries = _members(group, geometries)
    if len(geometries) > MOST_PATCHES:
        raise InputError(f"{len(geometries)} patches are more than the limit, {MOST_PATCHES}")
    patches = []
    for geometry in geometries:
        try:
            patches.append(_patch(geometry))
        except InputError as error:
            raise InputError(f"line {geometry.get('line')}: <Geometry>: {error}") from None
    # G+Smo stores planar domains with z = 0.
    if all(patch.directions == 2 for patch in patches):
        patches = flattened(patches)
    return boundary_patches(patches, {} if group is None else _side_names(group, geometries))


def _parse_xml(text: str) -> Element:
    """Return the tree, with each element's line as an attribute. Entities are never expanded."""
    builder, parser = TreeBuilder(), expat.ParserCreate()
    depth = count = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count
        depth, count = depth + 1, count + 1
        if depth > MOST_NESTING:
            raise InputError(f"its elements are nested deeper than the limit, {MOST_NESTING}")
        if count > MOST_ELEMENTS:
            raise InputError(f"it has more elements than the limit, {MOST_ELEMENTS}")
        builder.start(tag, {**attributes, "line": str(parser.CurrentLineNumber)})

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def refuse_doctype(*_: object) -> None:
        raise InputError("it has a <!DOCTYPE>, which G+Smo does not write and which is not read")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, refuse_doctype
    try:
        # Some files have a comment before the declaration, and the text is decoded already.
        parser.Parse(re.sub(r"<\?xml\s[^<>]{0,200}\?>", "", text, count=1), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        message = f"line {error.lineno}: the XML is damaged or truncated ({cause})"
        raise InputError(message) from None
    return builder.close()


def _chosen_group(groups: list[Element], solid: int | str | None) -> Element | None:
    if solid is None and len(groups) <= 1:
        return groups[0] if groups else None
    if not isinstance(solid, int) or not 1 <= solid <= len(groups):
        advice = f"set geometry.solid to 1 to {len(groups)}" if groups else "remove geometry.solid"
        raise InputError(f"it holds {len(groups)} <MultiPatch> models: {advice}")
    return groups[solid - 1]


def _members(group: Element, geometries: list[Element]) -> list[Element]:
    listing = _child(group, "patches")
    numbers = parse_integers(listing.text or "")
    ids: range | list[int] = numbers
    if listing.get("type", "id_range") == "id_range":
        if len(numbers) != 2:
            raise InputError("<patches> should give the first and the last id")
        ids = range(numbers[0], numbers[1] + 1)
    by_id: dict[str, list[Element]] = {}
    for geometry in geometries:
        by_id.setdefault(geometry.get("id", "").strip(), []).append(geometry)
    members = []
    for number in ids:
        found = by_id.get(str(number), [])
        if len(found) != 1:
            raise InputError(f"<patches> lists id {number}, which {len(found)} <Geometry> have")
        members += found
    return members


def _patch(geometry: Element) -> Patch:
    kind = _TYPES.fullmatch(geometry.get("type", ""))
    if kind is None:
        raise InputError(
            f"type {quoted(geometry.get('type', ''))} is not read; "
            "BSpline, Nurbs, TensorBSpline and TensorNurbs are"
        )
    basis, directions = _child(geometry, "Basis"), int(kind[2] or 1)
    factors = [factor for factor in basis.iter("Basis") if factor.find("KnotVector") is not None]
    if len(factors) != directions:
        raise InputError(f"{kind[0]} needs {directions} <KnotVector>, not {len(factors)}")
    factors.sort(key=lambda factor: factor.get("index", ""))
    vectors = [_child(factor, "KnotVector") for factor in factors]
    coefs = _child(geometry, "coefs")
    dimension, values = _integer(coefs, "geoDim"), parse_floats(coefs.text or "")
    if dimension not in (2, 3):
        raise InputError(f"geoDim is {dimension}, and must be 2 or 3")
    if len(values) % dimension:
        raise InputError(f"<coefs> has {len(values)} numbers, no multiple of {dimension}")
    return checked_patch(
        [_integer(vector, "degree") for vector in vectors],
        [parse_floats(vector.text or "") for vector in vectors],
        values.reshape(-1, dimension),
        parse_floats(_child(basis, "weights").text or "") if kind[1] == "Nurbs" else None,
    )


def _side_names(group: Element, members: list[Element]) -> SideNames:
    index_of = {member.get("id", "").strip(): index for index, member in enumerate(members)}
    names: dict[tuple[int, int], tuple[str, ...]] = {}
    for boundary in group.findall("boundary[@name]"):
        numbers = parse_integers(boundary.text or "")
        for patch, side in zip(numbers[::2], numbers[1::2], strict=False):
            key = index_of.get(str(patch), -1), side - 1
            names[key] = (*names.get(key, ()), boundary.attrib["name"])
    return names


def _child(parent: Element, tag: str) -> Element:
    child = parent.find(tag)
    if child is None:
        raise InputError(f"<{parent.tag}> has no <{tag}>")
    return child


def _integer(element: Element, attribute: str) -> int:
    values = parse_integers(element.get(attribute, ""))
    if len(values) != 1:
        raise InputError(f"<{element.tag}> needs one whole number as its {attribute}")
    return values[0]
