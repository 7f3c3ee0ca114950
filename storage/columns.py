"""Rows as a table whose columns each have one type, for the formats that need that."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, Literal

import msgspec
from msgspec import inspect

from ..records import Result
from .store import Row

ColumnType = Literal["bool", "int", "float", "text", "numbers"]  # "text" holds any other list as JSON
Columns = dict[str, ColumnType]

TIME = "time_utc"  # `time_ms` once more, in the format's own type for times
_HEAD: Columns = {"kind": "text", "id": "text", "instrument": "text", "recording": "text", "time_ms": "int"}
PRIVATE = ("subject", "source", "pair")  # what every row gains from its recording
_PRIVATE_COLUMNS: Columns = dict.fromkeys(PRIVATE, "text")
_PLAIN: dict[type, ColumnType] = {bool: "bool", int: "int", float: "float"}
_DECLARED: dict[type, ColumnType] = {inspect.BoolType: "bool", inspect.IntType: "int", inspect.FloatType: "float"}


def cells(row: Row, prefix: str = "") -> Row:
    """A mapping takes a column for each key, such as `intensity.59`."""
    flat = {}
    for key, value in row.items():
        if isinstance(value, dict):
            flat |= cells(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def as_text(value: Any) -> str | None:
    return value if value is None or isinstance(value, str) else msgspec.json.encode(value).decode()


def scan_columns(labels: Iterable[str], spectra: bool = False) -> Columns:
    """`spectra` is for GC-MS, whose scans each have masses of their own."""
    columns: Columns = {**_HEAD, "t_s": "float", "retention_s": "float"}
    columns |= _PRIVATE_COLUMNS
    if spectra:
        columns |= {"mz": "numbers", "abundance": "numbers"}
    for label in labels:
        columns[f"intensity.{label}"] = "float"
    return columns


def result_columns(kind: str | None, rows: Iterable[Row]) -> Columns:
    """With no rows, the plain fields that the kind can have, so that a script which names a column still runs."""
    return Survey(rows).columns or _HEAD | _declared(kind) | _PRIVATE_COLUMNS


class Survey:
    """Finds the columns of the rows that it is shown: plain fields first, then those from mappings."""

    def __init__(self, rows: Iterable[Row] = ()) -> None:
        self._plain: dict[str, set[ColumnType]] = {}
        self._mapped: dict[str, set[ColumnType]] = {}
        for row in rows:
            self.add(row)

    def add(self, row: Row) -> None:
        declared = _declared(row.get("kind"))
        for field, value in row.items():
            if isinstance(value, dict):
                for column, cell in cells(value, f"{field}.").items():
                    # fastparquet cannot open a file that has a list under a name with a dot.
                    self._mapped.setdefault(column, set()).update(
                        ["text"] if isinstance(cell, list) else _type_of(cell)
                    )
            else:
                self._plain.setdefault(field, set()).update([declared[field]] if field in declared else _type_of(value))

    @property
    def columns(self) -> Columns:
        return {name: _common(types) for name, types in (self._plain | self._mapped).items()}


def _type_of(value: Any) -> Iterator[ColumnType]:
    if isinstance(value, list):
        yield "numbers" if all(type(each) in (int, float) for each in value) else "text"
    elif value is not None:
        yield _PLAIN.get(type(value), "text")


def _common(types: set[ColumnType]) -> ColumnType:
    return next(iter(types)) if len(types) == 1 else "float" if types <= {"int", "float"} else "text"


@cache
def _declared(kind: str | None) -> Columns:
    """From the record, so that a column has the same type in an export where it happens to be empty."""
    infos = (inspect.type_info(each) for each in Result.__subclasses__() if each.tag() == kind)
    fields = (field for info in infos if isinstance(info, inspect.StructType) for field in info.fields)
    return {field.name: _declared_type(field.type) for field in fields if not _is_mapping(field.type)}


def _is_mapping(info: inspect.Type) -> bool:
    choices = info.types if isinstance(info, inspect.UnionType) else (info,)
    return any(isinstance(each, inspect.DictType | inspect.StructType) for each in choices)


def _declared_type(info: inspect.Type) -> ColumnType:
    if isinstance(info, inspect.UnionType):
        return _common({_declared_type(each) for each in info.types if not isinstance(each, inspect.NoneType)})
    if isinstance(info, inspect.CollectionType):
        return "numbers" if isinstance(info.item_type, inspect.FloatType | inspect.IntType) else "text"
    return _DECLARED.get(type(info), "text")
