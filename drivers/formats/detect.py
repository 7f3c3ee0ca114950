"""Tells a file's format from its content. Its name is never consulted."""

import re
from pathlib import Path

from .advion.trace import AdvionTrace, is_advion, loose_run
from .ims import open_ims
from .mzml_trace import MzmlTrace, is_mzml
from .options import ReadOptions
from .source import Source
from .syft import SyftTrace, is_syft
from .text_trace import TextTrace
from .trace import TraceFile

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048)  # it follows a block of the writer's own, if there is one
_DEFAULTS = ReadOptions()

# Files that users are likely to try, so that they hear what the file is and not that it lacks a time column.
_UNSUPPORTED = (
    (rb"\APK\x03\x04.*(?:\[Content_Types\]|xl/|_rels/|opendocument)", "a workbook or document", "save it as CSV"),
    (rb"\A\xd0\xcf\x11\xe0", "a workbook or document", "save it as CSV"),
    (rb"\A(?:PK\x03\x04|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|\x1f\x8b)", "an archive", "unpack it first"),
    (rb"\ACDF[\x01\x02\x05]", "a netCDF file", ""),
    (rb"\A(?:\xef\xbb\xbf)?\s*<(?:\?xml|!DOCTYPE|html)", "an XML or HTML file", ""),
)
_TABLES = ("csv", "tsv", "openchrom-csv", "ptrms-viewer")
# The flags that only some formats have a use for.
_OWN_FLAGS = {
    "time_column": ("text files of one table", _TABLES),
    "time_unit": ("text files of one table", _TABLES),
    "decimal": ("text files of one table", _TABLES),
    "encoding": ("text files", (*_TABLES, "syft-csv")),
    "table": ("Syft and Ionicon files", ("syft-csv", "ionicon-hdf5")),
    "phase": ("Syft exports", ("syft-csv",)),
}


def open_trace(path: str | Path, options: ReadOptions = _DEFAULTS) -> TraceFile:
    """Reads what the channels are, and leaves the scans for `blocks`. Raises InputError if it cannot.

    `path` is a file, or the folder of an Advion run's loose files.
    """
    source = Source((Path(path).is_dir() and loose_run(Path(path))) or path)
    if run := open_ims(source, options):
        return run
    trace = _open(source, options)
    for field, (files, formats) in _OWN_FLAGS.items():
        if getattr(options, field) is not None and trace.format not in formats:
            source.warn(f"--{field.replace('_', '-')} is for {files}, and was ignored")
    return trace


def _open(source: Source, options: ReadOptions) -> TraceFile:
    head = source.head(8192)
    if any(head.startswith(_HDF5_SIGNATURE, offset) for offset in _HDF5_OFFSETS):
        from .ionicon import IoniconTrace, is_ionicon  # h5py is slow to import
        from .tofwerk import TofwerkTrace

        return (IoniconTrace if is_ionicon(source) else TofwerkTrace)(source, options)
    if is_advion(source, head):
        return AdvionTrace(source, options)
    if is_mzml(head):
        return MzmlTrace(source, options)
    if is_syft(head):
        return SyftTrace(source, options)
    for pattern, name, advice in _UNSUPPORTED:
        if re.search(pattern, head, re.DOTALL):
            raise source.error(f"this is {name}, which breathd does not read yet" + (f"; {advice}" if advice else ""))
    return TextTrace(source, options)
