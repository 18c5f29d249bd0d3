"""The one reader for tables as people save them. What is ambiguous is refused, by line."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from catalog.errors import HypocatError
from catalog.formats.dates import DateError, parse_times
from catalog.formats.text import read_text

SYNONYMS = {
    "network": "net networkcode netcode",
    "station": "sta stn stationcode stacode stationname stationid site code name",
    "location": "loc locationcode",
    "channel": "cha chan channelcode",
    "latitude": "lat latitudedeg latdeg stla evla stationlatitude",
    "longitude": "lon long lng longitudedeg londeg stlo evlo stationlongitude",
    "elevation_m": "elevm altitudem heightm altm stel",
    "elevation_km": "elevkm altitudekm heightkm",
    "elevation": "elev altitude alt height",
    "depth_km": "depkm zkm topkm topdepthkm depthtopkm layertopkm evdp",
    "depth_m": "depm zm topm",
    "depth": "dep z top topdepth layertop",
    "sensor_depth_m": "burialm localdepthm localdepth sensordepth",
    "start": "starttime startdate ondate from",
    "end": "endtime enddate offdate to",
    "vp": "vpkms pvelocity velp vpkmpers pvelocitykms",
    "vs": "vskms svelocity vels vskmpers svelocitykms",
    "vp_vs": "vpvsratio",
    "event_id": "evid event eventindex eventidx eventname publicid",
    "time": "datetime timestamp origintime picktime arrivaltime phasetime peaktime utc timeutc "
    "origintimeutc otime",
    "date": "origindate",
    "year": "yr yyyy",
    "month": "mo",
    "day": "dy",
    "hour": "hr",
    "minute": "min mi",
    "second": "sec seconds",
    "phase": "phasetype phasehint phasename type",
    "uncertainty_s": "uncertainty sigma sigmas errors error timeerror pickerror",
    "quality": "class qualityclass weightcode",
    "probability": "prob phasescore score peakvalue phaseprob confidence",
    "polarity": "firstmotion pol phasepolarity",
    "polarity_up": "",
    "weight": "",
    "magnitude": "mag ml",
    "magnitude_type": "magtype",
    "strike": "strikedeg strike1 str stk",
    "dip": "dipdeg dip1",
    "rake": "rakedeg rake1 slip",
    "mw": "momentmagnitude",
    "centroid_depth_km": "centroiddepth",
    "azimuth": "azimuthdeg az azi azm",
    "takeoff": "takeoffdeg takeoffangle toa",
    "azimuth_uncertainty": "azimuthuncertaintydeg azimutherror",
    "takeoff_uncertainty": "takeoffuncertaintydeg takeofferror",
    "sp_ratio": "",
    "region": "group cluster",
    "density": "rho densitygcm3",
    "qp": "qalpha",
    "qs": "qbeta",
    "trace_id": "seedid",
    "id": "",
}
_COLUMN_OF = {
    spelling: column
    for column, others in SYNONYMS.items()
    for spelling in (column.replace("_", ""), *others.split())
}
_MISSING = {"", "nan", "na", "n/a", "none", "null", "-", "--", "nat", "#n/a"}
_TITLE_LINES = 30
_FORMULA_GUARD = re.compile(r"^'(?=[=+\-@\t])")


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as text, under our own column names, with the line that each row came from."""

    path: Path
    columns: dict[str, Sequence[str]]
    lines: list[int]

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def refuse(self, row: int, cause: str) -> NoReturn:
        raise HypocatError(f"{self.path}, line {self.lines[row]}: {cause}")

    def check(self, bad: Any, column: str, complaint: str) -> None:
        """Refuse the first row for which `bad` holds."""
        if np.any(bad):
            row = int(np.argmax(bad))
            self.refuse(row, f"{column} {self.columns[column][row].strip()!r} {complaint}")

    def text(self, column: str, *, required: bool = False) -> list[str]:
        """Exactly as written, so that network `NA` and station `001` survive."""
        if column not in self:
            return [""] * len(self)
        cells = self.columns[column]
        cleaned = {cell: _FORMULA_GUARD.sub("", cell.strip()) for cell in set(cells)}
        values = [cleaned[cell] for cell in cells]
        if required:
            self.check([not value for value in values], column, "is empty")
        return values

    def numbers(
        self, column: str, low: float = -np.inf, high: float = np.inf, *, required: bool = False
    ) -> NDArray[np.float64]:
        """NaN where a cell is empty or the column absent."""
        if column not in self:
            return np.full(len(self), np.nan)
        cells = self.columns[column]
        parsed = {cell: _number(cell) for cell in set(cells)}
        values = np.array([parsed[cell] for cell in cells], float)
        self.check(np.isinf(values), column, "is not a number")
        if required:
            self.check(np.isnan(values), column, "is missing")
        self.check((values < low) | (values > high), column, f"is not between {low:g} and {high:g}")
        return values

    def times_us(self, column: str = "time") -> list[int | None]:
        """From the column, with a `date` column beside it, or from `year` to `second`."""
        cells = self.text(column)
        if column == "time" and "date" in self:
            whole = [len(cell) > 15 for cell in cells]
            cells = [c if w else f"{d} {c}" for d, c, w in zip(self.text("date"), cells, whole)]
        elif column == "time" and column not in self:
            parts = zip(*map(self.text, ("year", "month", "day", "hour", "minute", "second")))
            cells = ["{}-{}-{} {}:{}:{}".format(*part) for part in parts]
        try:
            return parse_times(["" if cell.strip().lower() in _MISSING else cell for cell in cells])
        except DateError as error:
            self.refuse(error.row, f"{column} {cells[error.row]!r} {error}")

    def required_times_us(self) -> list[int]:
        times = self.times_us()
        if None in times:
            self.refuse(times.index(None), "the time is missing")
        return [time for time in times if time is not None]

    def depths_km(self, *, required: bool = False) -> NDArray[np.float64]:
        if "depth_m" in self:
            return self.numbers("depth_m", -9e3, 6.4e6, required=required) / 1000
        column = "depth_km" if "depth_km" in self else "depth"
        depths = self.numbers(column, required=required)
        hint = "is not a depth in km; if it is in metres, name the column depth_m"
        self.check((depths > 6400) | (depths < -9), column, hint)
        if column == "depth":
            self.check(depths > 800, column, hint)
        return depths


def read_table(path: Path, *needed: str) -> Table:
    """Each of `needed` is a column name, or several joined by `|` of which one will do."""
    text = read_text(path)
    line, delimiter, header = _find_header(path, text, needed)
    body = text.split("\n", line + 1)[line + 1 :]
    rows, lines = [], []
    try:
        for number, cells in _split("".join(body), delimiter):
            if not "".join(cells).strip() or cells[0].lstrip().startswith("#") or cells == header:
                continue
            if len(cells) != len(header):
                surplus = "".join(cells[len(header) :]).strip()
                # Spreadsheets leave off empty cells at a row's end; blanks cannot mark one.
                if surplus or (delimiter == " " and len(cells) < len(header)):
                    count = f"{len(cells)} values under {len(header)} headings"
                    raise HypocatError(f"{path}, line {line + 1 + number}: {count}")
                cells = (cells + [""] * len(header))[: len(header)]
            rows.append(cells)
            lines.append(line + 1 + number)
    except csv.Error as error:
        raise HypocatError(f"{path}, after line {lines[-1] if lines else 1}: {error}") from None
    cells_by_column = list(zip(*rows)) if rows else [()] * len(header)
    columns = {name: cells_by_column[i] for name, i in _column_numbers(path, header).items()}
    return Table(path, dict(columns), lines)


def has_columns(text: str, *needed: str) -> bool:
    try:
        _find_header(Path(), text, needed)
    except HypocatError:
        return False
    return True


def _split(text: str, delimiter: str) -> Any:
    """(line number, cells) for each row."""
    if delimiter == " ":
        return enumerate((line.split() for line in text.split("\n")), 1)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, cells) for cells in reader)


def _spelling(heading: str) -> str:
    return re.sub(r"[^a-z0-9]", "", heading.lower())


def _column_numbers(path: Path, header: list[str]) -> dict[str, int]:
    """Our own name beats a synonym, and an earlier synonym a later one."""
    numbers: dict[str, int] = {}
    spellings = [_spelling(heading) for heading in header]
    for column, others in SYNONYMS.items():
        for spelling in (column.replace("_", ""), *others.split()):
            if spellings.count(spelling) > 1:
                raise HypocatError(f"{path}: two columns are named {column}")
            if spelling in spellings:
                numbers.setdefault(column, spellings.index(spelling))
    return numbers


def _find_header(path: Path, text: str, needed: Sequence[str]) -> tuple[int, str, list[str]]:
    fewest: tuple[list[str], list[str]] = (list(needed), [])
    for number, line in enumerate(text[:100_000].split("\n")[:_TITLE_LINES]):
        for delimiter in ",;\t| ":
            header = next(iter(_split(line.lstrip("# "), delimiter)), (0, []))[1]
            found = {_COLUMN_OF.get(_spelling(heading)) for heading in header}
            missing = [names for names in needed if not found & set(names.split("|"))]
            if not missing:
                return number, delimiter, header
            if len(missing) < len(fewest[0]):
                fewest = (missing, header)
    names = ", ".join(names.split("|")[0] for names in fewest[0])
    seen = f" (its columns: {', '.join(fewest[1])[:200]})" if fewest[1] else ""
    raise HypocatError(f"{path}: no column for {names}{seen}")


def _number(cell: str) -> float:
    """NaN for an empty cell, infinity for one that is no number."""
    text = cell.strip().replace("\N{MINUS SIGN}", "-").removeprefix("'").removesuffix("°")
    if text.lower() in _MISSING:
        return np.nan
    text = re.sub(r"(?<=\d)[\s'](?=\d{3}\b)", "", text)
    if "," in text and "." in text:
        text = text.replace(min(",.", key=text.rindex), "")
    try:
        return np.inf if "_" in text else float(text.replace(",", "."))
    except ValueError:
        return np.inf
