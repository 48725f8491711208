"""Mesh files: Gmsh through meshio, and Netgen's .vol."""

import contextlib
import io
import pickle
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from forchbench.geometry.raw_mesh import RawMesh
from forchbench.plugins.loading import describe
from forchbench.runtime.errors import InputError
from forchbench.runtime.text import decode

SHAPES = {"line": (1, 2), "triangle": (2, 3), "quad": (2, 4), "tetra": (3, 4)}  # dimension, corners
SHAPES |= {"pyramid": (3, 5), "wedge": (3, 6), "hexahedron": (3, 8)}
_VOL_READER = """
import pickle, sys, netgen.meshing
from forchbench.geometry.netgen import from_netgen
mesh = netgen.meshing.Mesh()
mesh.Load(sys.argv[1])
with open(sys.argv[2], "wb") as file:
    pickle.dump(from_netgen(mesh), file)
"""


def read_mesh(data: bytes, path: Path) -> RawMesh:
    readers = {".msh": _read_gmsh, ".vol": _read_vol}
    if path.suffix.lower() not in readers:
        raise InputError("expected a Gmsh .msh or a Netgen .vol file")
    with tempfile.TemporaryDirectory() as folder:
        return readers[path.suffix.lower()](data, path, Path(folder) / path.name.lower())


def _read_vol(data: bytes, path: Path, scratch: Path) -> RawMesh:
    text = decode(data, path)
    if not re.search(r"^\s*endmesh", text, re.MULTILINE):
        raise InputError("truncated, or not a Netgen mesh: there is no 'endmesh' line")
    scratch.write_text(text, encoding="utf-8")
    # Netgen's reader can crash or hang on a damaged file, so it gets a process of its own.
    result = scratch.with_suffix(".pickle")
    command = [sys.executable, "-P", "-c", _VOL_READER, str(scratch), str(result)]
    try:
        subprocess.run(command, capture_output=True, check=True, timeout=30 + len(data) / 1e6)
    except subprocess.SubprocessError as error:
        said = (getattr(error, "stderr", None) or b"").decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(
            f"Netgen cannot read it ({said.rpartition('Error: ')[2] or 'it crashed or hung'})"
        ) from error
    return pickle.loads(result.read_bytes())


def _read_gmsh(data: bytes, path: Path, scratch: Path) -> RawMesh:
    """meshio reads nodes and elements. Groups are read here, because it keeps only one for each
    entity, and fails when some entities are in none."""
    binary = bool(re.search(rb"\$MeshFormat\s+[\d.]+\s+1\s", data[:4096]))
    if not binary:
        text = decode(data, path)
        data = re.sub(r"\s*\n\s*", "\n", text).encode() if re.search(r"\n\s", text) else text.encode()
    sections = _sections(data)
    version, _, size = (sections["MeshFormat"][:40].split() + [b""] * 3)[:3]
    if not (version.startswith(b"2") or version == b"4.1") or "PartitionedEntities" in sections:
        raise InputError(
            f"save it unpartitioned as MSH 4.1 or 2.2; it is MSH {version.decode(errors='replace')}"
        )
    kept = ("MeshFormat", "Nodes", "Elements")
    scratch.write_bytes(b"".join(b"$%b\n%b$End%b\n" % (k.encode(), sections[k], k.encode()) for k in kept))
    source, old = _meshio(scratch), version.startswith(b"2")
    # meshio believes the declared counts, and would silently drop the elements beyond them.
    read = sum(map(len, source.cells)) + (0 if old else len(source.cells))
    if not binary and read != sections["Elements"].count(b"\n") - 1:
        raise InputError("its $Elements section is damaged: it does not hold as many elements as it declares")
    lines = decode(sections.get("PhysicalNames", b""), path)
    names = re.findall(r'^[ \t]*(\d+)[ \t]+(\d+)[ \t]+"?(.*?)"?[ \t]*$', lines, re.MULTILINE)
    raw = RawMesh(source.points, names={(int(dim), int(number)): name for dim, number, name in names})

    entities = {} if old else _entity_groups(sections.get("Entities"), binary, int(size))
    labels = source.cell_data.get("gmsh:physical" if old else "gmsh:geometrical")
    for index, block in enumerate(source.cells):
        shape = block.type.rstrip("0123456789")
        if shape == "vertex":
            continue
        if shape not in SHAPES:
            raise InputError(f"it has {shape} cells, which are not read")
        dim, corners = SHAPES[shape]
        raw.curved |= shape != block.type
        tags = labels[index] if labels else np.zeros(len(block), int)
        order = np.argsort(tags, kind="stable")
        distinct, starts = np.unique(tags[order], return_index=True)
        for tag, members in zip(distinct.tolist(), np.split(order, starts[1:]), strict=False):
            groups = [tag] * bool(tag) if old else entities.get((dim, tag), [])
            raw.blocks.append((dim, groups, block.data[members, :corners].astype(np.int64)))
    return raw


def _sections(data: bytes) -> dict[str, bytes]:
    sections, position, opening = {}, 0, re.compile(rb"\$(\w+)[ \t]*\r?\n")
    while match := opening.search(data, position):
        name, end = match[1].decode(), data.find(b"$End" + match[1], match.end())
        if end < 0:
            raise InputError(f"truncated: the section ${name} has no $End{name}")
        sections[name], position = data[match.end() : end], end + 1
    for name in ("MeshFormat", "Nodes", "Elements"):
        if name not in sections:
            raise InputError(f"truncated, or not a Gmsh mesh: there is no ${name} section")
    return sections


def _meshio(path: Path) -> Any:
    import meshio

    complaints = io.StringIO()
    try:
        with contextlib.redirect_stderr(complaints):
            return meshio.gmsh.read(path)
    except Exception as error:
        raise InputError(
            f"its $Nodes or $Elements section is damaged or truncated ({describe(error)})"
        ) from error


def _entity_groups(section: bytes | None, binary: bool, size: int) -> dict[tuple[int, int], list[int]]:
    """The physical groups of each (dimension, entity) in MSH 4.1."""
    if section is None:
        return {}
    take, count, groups = _reader(section, binary), f"u{size}", {}
    try:
        for dim, entities in enumerate(take(count, 4)):
            for _ in range(entities):
                (tag,), _box = take("i4", 1), take("f8", 6 if dim else 3)
                groups[dim, tag] = [abs(group) for group in take("i4", *take(count, 1))]
                if dim:
                    take("i4", *take(count, 1))  # its boundary
    except (ValueError, OverflowError) as error:
        raise InputError(f"its $Entities section is damaged ({error})") from error
    return groups


def _reader(section: bytes, binary: bool) -> Callable[..., list[Any]]:
    words, position = [] if binary else section.split(), 0

    def take(kind: str, count: int) -> list[Any]:
        nonlocal position
        start, position = position, position + count * (np.dtype(kind).itemsize if binary else 1)
        if position > len(section if binary else words):
            raise ValueError("it ends too soon")
        if binary:
            return np.frombuffer(section[start:position], kind).tolist()
        return [(float if kind == "f8" else int)(word) for word in words[start:position]]

    return take
