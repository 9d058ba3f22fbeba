"""Tells what a file is from its first bytes, whatever its name."""

import codecs
import re
import struct
import zlib

from .storage import Extent

NPY, MAT, WAV = "a NumPy file", "a MATLAB file", "a WAV file"
META_SINK, SIGMF, COLLECTION = "a File Meta Sink file", "SigMF metadata", "a SigMF collection"
HDF5, ZIP, TAR = "an HDF5 file", "a zip archive", "a tar archive"
GZIP, XZ, BZIP2 = (f"compressed with {tool}" for tool in ("gzip", "xz", "bzip2"))
ARCHIVES = (ZIP, TAR, GZIP, XZ, BZIP2)
KRAKEN = "a KrakenSDR recording"
TEXT = "text, such as CSV, or has a header of text"

_HEAD_BYTES = 4096
_PACKED = {
    rb"PK(\x03\x04|\x05\x06)": ZIP,
    rb".{257}ustar": TAR,
    rb"\x1f\x8b\x08[\x00-\x1f].{4}[\x00\x02\x04]": GZIP,
    rb"\xfd7zXZ\x00": XZ,
    rb"BZh[1-9]1AY&SY": BZIP2,
    rb"\x28\xb5\x2f\xfd": "compressed with zstd",
    rb"\x04\x22\x4d\x18": "compressed with lz4",
    rb"7z\xbc\xaf\x27\x1c": "a 7z archive",
    rb"Rar!\x1a\x07": "a RAR archive",
}
_SIGNATURES = {
    rb"\x93NUMPY": NPY,
    rb"MATLAB \d\.\d MAT-file|[ -~]{4}.{120}(\x00\x01IM|\x01\x00MI)[\x00\x0e\x0f]\x00\x00": MAT,
    rb"(RIFF|RIFX|RF64).{4}WAVE|riff\x2e\x91\xcf\x11": WAV,
    # A serialised PMT dictionary, whose first key is one of the header's.
    rb"[\x07\x09]\x07\x02\x00.(strt|bytes|version|rx_rate|rx_time|size|type|cplx)": META_SINK,
    rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n\x1a\n": HDF5,
    **_PACKED,
    rb"\x5a\xb9\xf7\x2b": KRAKEN,
    rb"\xed\xde\xad\xab": "a Mark 5B recording",
    rb"VRLP": "a stream of VITA 49 packets",
    rb"BLUE(EEEI|IEEE)": "a MIDAS BLUE file",
    rb"TDSm": "a LabVIEW TDMS file",
    rb"ZIQ_": "a SatDump ZIQ file",
    rb"\{TYPE: ?SM": "a Rohde & Schwarz waveform",
    rb"Octave-1-[LB]": "in Octave's own format, and not that of save -v7",
    rb"SIMPLE  =": "a FITS file",
    rb"CDF[\x01\x02\x05]\x00": "a NetCDF file",
    rb"PAR1\x15": "a Parquet file",
    rb"\x80[\x04\x05]\x95.{5}\x00{3}|\x80[\x02\x03].{0,40}cnumpy": "a Python pickle",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n.{4}M<\+\x1a": "a packet capture",
    rb"BW64.{4}WAVE": "a BW64 sound file",
    rb"fLaC|OggS\x00|\.snd\x00|caff\x00|FORM.{4}AIF[FC]|ID3[\x02-\x04]\x00": "audio other than WAV",
    rb"\x89PNG\r\n|\xff\xd8\xff.{3}(JFIF|Exif)|%PDF-": "a picture or a document",
    rb"version https://git-lfs": "a Git LFS pointer, which `git lfs pull` replaces with the data",
}
_ROW_OF_NUMBERS = re.compile(r"(?=.*\d[ij]?\)?[,;\s])[-+\d.,;eEij()\[\]\s]{1000,}", re.ASCII)
_PRINTABLE = re.compile(r"[\t\n\r -~\xa0-\u2fff]*")


def recognise(data: Extent) -> str | None:
    """What `data` is, in words that follow "seems to be"; None if it may be bare samples."""
    head = data.head(_HEAD_BYTES)
    for pattern, kind in _SIGNATURES.items():
        if re.match(pattern, head, re.DOTALL):
            return kind
    if _is_matlab_4(head, data.size):
        return MAT
    if head[28:32] == struct.pack("<I", zlib.crc32(head[:28])):
        return "an SDRangel recording"
    text = _leading_text(head)
    if re.match(r'\s*\{\s*"[ -~]+"\s*:', text):
        if re.search(r'"collection"\s*:\s*\{', text):
            return COLLECTION
        return SIGMF if '"core:' in text else TEXT
    # Slow 8-bit samples can be printable for a long while, but they do not come in lines.
    lines = len(text) >= 32 and re.search(r"[\n\r]", text) and re.search(r"\w", text)
    return TEXT if lines or _ROW_OF_NUMBERS.fullmatch(text) else None


def advice(kind: str) -> str:
    """What to do with a file of a `kind` that is not read."""
    if kind in _PACKED.values():
        return "unpack it first"
    return "save its samples as SigMF, .npy, .mat, WAV or a raw file"


def _leading_text(head: bytes) -> str:
    wide = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = head.decode("utf-16" if wide else "utf-8-sig", "replace")
    # A degree sign from another encoding does not end a text.
    text = re.sub(r"(?<=[ -~]{3})\ufffd(?=[ -~]{2})", "?", text, count=2)
    match = _PRINTABLE.match(text)
    run = match[0] if match else ""
    # Any two bytes are some letter in UTF-16.
    return run if len(run.encode("ascii", "ignore")) > 0.9 * len(run) else ""


def _is_matlab_4(head: bytes, size: int) -> bool:
    """Version 4 has no signature, only five small numbers and a name."""
    for order, machine in (("<", 0), (">", 1000)):
        kind, rows, columns, imaginary, letters = struct.unpack(f"{order}5I", head[:20].ljust(20))
        if (
            0 <= kind - machine <= 52
            and imaginary <= 1
            and 0 < rows * columns <= size
            and re.fullmatch(rb"[A-Za-z]\w{0,62}\0", head[20 : 20 + letters])
        ):
            return True
    return False
