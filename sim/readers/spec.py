"""The keys of a file series."""

import codecs
from datetime import date, datetime, time
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from sim.readers.timezones import parse_zone


class FileSeries(BaseModel):
    """A column of interval means in a CSV file or a workbook."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False)

    file: str
    """The CSV, xlsx, xls, ods, EPW or NEM12 file, which may be gzipped or zipped."""
    column: str | int | None = None
    """The column's name, in any case, or its position from 1. Not needed where there is one column of values."""
    scale: float = 1.0
    """Multiplies every value, after `unit` has converted it."""
    timezone: str | None = None
    """The zone of stamps without an offset, such as Europe/Berlin or UTC+01:00. Else the header's or the scenario's."""
    stamp: Literal["start", "end"] | None = None
    """Which end of its interval a stamp marks: the start, unless the file says otherwise."""
    unit: str | None = None
    """What the values are in, whatever the header says: MW, kWh (per interval), therm, ton, degF, EUR/MWh, ct/kWh."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """How to read 01/02/2024, where no date in the file shows it."""
    sheet: str | int | None = None
    """The worksheet's name, or its position from 1."""
    start: datetime | None = None
    """When the first row's interval starts, for a file without stamps."""
    step_minutes: float | None = Field(default=None, ge=1 / 60, le=366 * 1440)
    """The length of a row's interval."""
    time_column: str | int | tuple[str | int, ...] | None = None
    """The column of stamps, or a list of the columns that make them up, such as [Date, Time]."""
    where: dict[str, str | int] | None = None
    """Keeps the rows with these cells, such as {meter: A}, where a file holds several series one under another."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where no number in the file shows how to read 1.234 or 1,234."""
    delimiter: str | None = Field(default=None, pattern=r"^[\t !#-~]$")
    """The character between the cells of a CSV file."""
    encoding: str | None = None
    """The code page of a CSV file that is not Unicode, such as cp1250 or gbk."""
    member: str | None = None
    """The file to read in a zip archive that holds several."""
    running_total: bool | None = Field(default=None, alias="register")  # a model already has a method `register`
    """true takes the differences of a meter's running total, across resets. false says that the column is none."""
    hold: bool = False
    """Keeps each value until the next, as a log of changes needs."""
    blank: float | None = None
    """The value of cells that have none, in the file's unit."""

    def __hash__(self) -> int:
        return hash((self.file, self.column))

    @field_validator("unit", mode="before")
    @classmethod
    def _unit_in_any_case(cls, unit: Any) -> Any:
        return {"kw": "kW", "kwh": "kWh"}.get(str(unit).lower(), unit)

    @field_validator("start", mode="before")
    @classmethod
    def _start_is_a_date(cls, start: Any) -> Any:
        if isinstance(start, int | float):
            raise ValueError("write a date, such as 2024-07-15 or 2024-07-15 06:00")
        return datetime.combine(start, time()) if type(start) is date else start

    @field_validator("timezone")
    @classmethod
    def _zone_exists(cls, name: str | None) -> str | None:
        if name is not None and parse_zone(name) is None:
            raise ValueError(f"{name!r} is not a time zone; write one such as Europe/Berlin, UTC or UTC+01:00")
        return name

    @field_validator("encoding")
    @classmethod
    def _encoding_exists(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            "a".encode(name)
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not an encoding; write one such as utf-8, cp1252 or gbk") from None
        return codecs.lookup(name).name

    @model_validator(mode="after")
    def _start_has_a_step(self) -> Self:
        if self.start is not None and self.step_minutes is None:
            raise ValueError("`start` needs `step_minutes`, the length of a row's interval")
        return self

    @model_validator(mode="after")
    def _readings_are_not_made_up(self) -> Self:
        if self.running_total and self.blank is not None:
            raise ValueError("a register's empty cells are bridged by the readings around them; remove `blank`")
        return self
