"""Naming a file's format by its first bytes or its suffix, with a way to make it readable."""

import re
from pathlib import Path
from typing import NamedTuple

from .errors import InputError

_HEAD_BYTES = 2048
_TO_CSV = "and save it as CSV"
_TO_ARRAYS = "and save the examples and labels with numpy.savez(file, x=…, y=…)"
_MNE = "Cut it into epochs with MNE, and save epochs.to_data_frame() as CSV"
_NEO = "Read it with Neo or SpikeInterface, and save sorted spikes as NWB or as CSV of trial, unit, time_s and label"
_EVENTS = "Read its events with Tonic, and pass a list of those arrays to spike_turnover.own_data"
_UNPACK = "Unpack it, and name the file or folder that it holds"


class _Format(NamedTuple):
    name: str
    signature: bytes | None
    """A pattern that the file's start matches."""
    remedy: str
    suffixes: str = ""
    """For a format with no signature of its own. Where there is one as well, both must match."""
    is_foreign: bool = True


def _ours(name: str, signature: bytes, suffix: str) -> _Format:
    """A format that is read as data, but only under its own suffix."""
    return _Format(name, signature, f"As a data set it is read if its name ends in {suffix}", is_foreign=False)


_ZIP, _HDF5 = rb"PK\x03\x04", rb"\x89HDF\r\n"
_FORMATS = (
    _Format("an EEGLAB data set", rb"MATLAB|" + _HDF5, _MNE, ".set"),
    _Format("a NIX file", _HDF5, _NEO, ".nix"),
    _Format("an AnnData file", _HDF5, f"Read it with anndata.read_h5ad, {_TO_ARRAYS}", ".h5ad"),
    _ours("a MATLAB file", rb"MATLAB \d\.\d MAT-file", ".mat"),
    _ours("an HDF5 file", _HDF5, ".h5, or in .nwb for NWB"),
    _ours("a NumPy array", rb"\x93NUMPY", ".npy"),
    _ours("a NumPy archive", _ZIP + rb".{26,90}\.npy", ".npz"),
    _ours("a WAV sound", rb"RIF[FX].{4}WAVE", ".wav"),
    _ours("a FLAC sound", rb"fLaC[\x00\x80]", ".flac"),
    _ours("an Ogg sound", rb"OggS\x00", ".ogg"),
    _ours("an MP3 sound", rb"ID3[\x02-\x04]\x00", ".mp3"),
    _ours("a PNG image", rb"\x89PNG", ".png"),
    _ours("a JPEG image", rb"\xff\xd8\xff", ".jpg"),
    _ours("a TIFF image", rb"II[*+]\x00|MM\x00[*+]", ".tif"),
    _Format("a Parquet table", rb"PAR1[\x00-\x1f]", f"Read it with pandas.read_parquet, {_TO_CSV}"),
    _Format("a Feather table", rb"ARROW1\x00|FEA1\x00", f"Read it with pandas.read_feather, {_TO_CSV}"),
    _Format("an SQLite database", rb"SQLite format 3\x00", f"Read a table with pandas.read_sql, {_TO_CSV}"),
    _Format("an SPSS table", rb"\$FL[23]@", f"Read it with pandas.read_spss, {_TO_CSV}"),
    _Format("a Stata table", rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01", f"Use pandas.read_stata, {_TO_CSV}", ".dta"),
    _Format("a SAS table", None, f"Read it with pandas.read_sas, {_TO_CSV}", ".sas7bdat .xpt"),
    _Format("an R data file", rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]", "In R, save its table with write.csv"),
    _Format("an OpenDocument sheet", _ZIP + rb".{26}mimetypeapplication/vnd\.oasis", "Save it as .xlsx or CSV"),
    _Format("a PyTorch file", _ZIP + rb".{26,200}data\.pkl", f"If you trust it, load it with torch.load, {_TO_ARRAYS}"),
    _Format(
        "a Python pickle, which could run code",
        rb"\x80[\x02\x03][]}(c)X]|\x80[\x04\x05]\x95",
        f"If you trust it, load it yourself, {_TO_ARRAYS}",
    ),
    _Format("a safetensors file", rb'.{4}\x00{4}\{"', f"Read it with safetensors, {_TO_ARRAYS}"),
    _Format("a NetCDF file", rb"CDF[\x01\x02\x05]", f"Read it with xarray, {_TO_ARRAYS}"),
    _Format("an IDX file", rb"\x00\x00\x08[\x01-\x04]\x00", f"Read it with idx2numpy, {_TO_ARRAYS}"),
    _Format("an EDF or BDF recording", rb"(0 {7}|\xffBIOSEMI).{160}\d\d\.\d\d\.\d\d", _MNE),
    _Format("a GDF recording", rb"GDF \d\.\d", _MNE),
    _Format("a FIF recording", rb"\x00\x00\x00\x64\x00\x00\x00\x1f", _MNE),
    _Format("a BrainVision recording", rb"(\xef\xbb\xbf)?Brain ?Vision Data Exchange", _MNE),
    _Format("an EEG recording", None, _MNE, ".edf .bdf .eeg .fdt .fif .cnt"),
    _Format("an XDF recording", rb"XDF:", f"Read it with pyxdf, {_TO_ARRAYS}"),
    _Format("an Axon ABF recording", rb"ABF[ 2].?.?[\x00-\x08\x80-\xff]", f"Read its sweeps with Neo, {_TO_ARRAYS}"),
    _Format("a Blackrock recording", rb"NEURAL(EV|CD|SG)|BREVENTS|BRSMPGRP", _NEO),
    _Format("a Plexon recording", rb"PLEX.\x00|.{10}PLEXON\x00", _NEO),
    _Format("a NeuroExplorer file", rb"NEX[15].[\x00-\x02]", _NEO),
    _Format("an Intan recording", rb"\x02\x27\x91\xc6|\xac\x27\x91\xd6", _NEO),
    _Format("a Neuralynx recording", rb"######## Neuralynx", _NEO),
    _Format("an Open Ephys recording", rb"header\.format = 'Open Ephys", _NEO),
    _Format("a Spike2 recording", None, _NEO, ".smr .smrx"),
    _Format("a LabVIEW TDMS file", rb"TDSm.\x00", f"Read it with npTDMS, {_TO_ARRAYS}"),
    _Format("an AEDAT file of events", rb"#!AER-DAT", _EVENTS),
    _Format("a Prophesee file of events", rb"% (?i:date|data file|camera_integrator|evt).*[\x00-\x08]", _EVENTS),
    _Format("a NIfTI image", rb".{344}n[+i]1\x00|.{4}n\+2\x00", f"Read it with nibabel, {_TO_ARRAYS}"),
    _Format("a DICOM image", rb".{128}DICM\x02\x00", "Read it with pydicom, and save it as PNG or TIFF"),
    _Format("a HEIF or AVIF image", rb".{4}ftyp(hei|mif|avif)", "Save it as PNG or JPEG"),
    _Format(
        "a video or compressed sound",
        rb"\x00.{3}ftyp|RIFF.{4}AVI |\x1a\x45\xdf\xa3|\x30\x26\xb2\x75",
        "Take its sound with ffmpeg -i FILE out.wav, or its frames with ffmpeg -i FILE %d.png",
    ),
    _Format("a PDF document", rb"%PDF-\d", f"Copy its table into a spreadsheet, {_TO_CSV}"),
    _Format("a zip archive", _ZIP, _UNPACK),
    _Format("a tar archive", rb".{257}ustar[\x00 ]", _UNPACK),
    _Format("a bzip2 archive", rb"BZh[1-9]1AY&SY", _UNPACK),
    _Format("an xz archive", rb"\xfd7zXZ\x00", _UNPACK),
    _Format("a Zstandard archive", rb"\x28\xb5\x2f\xfd", _UNPACK),
    _Format("a 7-Zip archive", rb"7z\xbc\xaf\x27\x1c", _UNPACK),
    _Format("a RAR archive", rb"Rar!\x1a\x07", _UNPACK),
    _Format("a gzip archive", rb"\x1f\x8b\x08", _UNPACK),
)
# These are text, and so only refused where a table is wanted.
_TEXTS = (
    ("JSON", r'\s*(\[\s*)*(\{\s*"|\[\s*[-\d"].*\]\s*[,\]])', f"Read it with pandas.read_json, {_TO_CSV}"),
    ("XML or a web page", r"\s*<(\?xml|!doctype|html)", f"If it is the right file, read it with pandas, {_TO_CSV}"),
    ("a pointer of Git LFS", r"version https://git-lfs", "Fetch the file itself with git lfs pull"),
    ("an ARFF file", r"(\s*%[^\n]*\n)*\s*@relation\s", "End its name in .arff"),
    ("a .ts file of series", r"(\s*[#%][^\n]*\n)*\s*@problemName\s", "End its name in .ts"),
)


def refusal_of(path: Path, content: bytes | None = None, only_foreign: bool = False) -> InputError | None:
    """An error that names the file's format, if that is a known one and no text."""
    if content is None:
        try:
            with path.open("rb") as stream:
                content = stream.read(_HEAD_BYTES)
        except OSError:
            return None
    head, suffix = content[:_HEAD_BYTES], path.suffix.lower()
    for each in _FORMATS:
        has_signature = re.match(each.signature, head, re.DOTALL) if each.signature else b"\0" in head
        if has_signature and (not each.suffixes or suffix in each.suffixes.split()):
            return InputError(f"{path} is {each.name}. {each.remedy}.") if each.is_foreign or not only_foreign else None
    return None


def refusal_of_text(path: Path, text: str) -> InputError | None:
    """An error that names the format of a text that is no table."""
    for name, start, remedy in _TEXTS:
        if re.match(start, text[: 10 * _HEAD_BYTES], re.DOTALL | re.IGNORECASE):
            return InputError(f"{path} is {name}, and no table. {remedy}.")
    return None
