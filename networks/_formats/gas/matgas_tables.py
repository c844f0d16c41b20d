"""The rows of a matgas file's tables, with their cells named."""

from __future__ import annotations

import math
from dataclasses import dataclass

from gridgas.networks._errors import InputError
from gridgas.networks._formats.gas.common import Notes, at, shown
from gridgas.networks._formats.gas.matgas_text import Cell, Statements, Table

_ENDS = "id fr_junction to_junction"
_WITHDRAWAL = "id junction_id withdrawal_min withdrawal_max withdrawal_nominal is_dispatchable status"

# The format's order of columns, for tables with no header: those that are required, and those that may follow.
COLUMNS = {
    "junction": ("id p_min p_max p_nominal junction_type status", "pipeline_name edi_id lat lon"),
    "pipe": (f"{_ENDS} diameter length friction_factor p_min p_max status", "is_bidirectional pipeline_name"),
    "short_pipe": (f"{_ENDS} status", "is_bidirectional pipeline_name"),
    "resistor": (f"{_ENDS} drag diameter status", "is_bidirectional pipeline_name"),
    "loss_resistor": (f"{_ENDS} p_loss status", "is_bidirectional pipeline_name"),
    "valve": (f"{_ENDS} status", "flow_coefficient pipeline_name"),
    "regulator": (f"{_ENDS} reduction_factor_min reduction_factor_max flow_min flow_max status", ""),
    "compressor": (
        f"{_ENDS} c_ratio_min c_ratio_max power_max flow_min flow_max inlet_p_min inlet_p_max outlet_p_min "
        "outlet_p_max status",
        "operating_cost directionality compressor_station_name pipeline_name",
    ),
    "receipt": ("id junction_id injection_min injection_max injection_nominal is_dispatchable status", "offer_price"),
    "delivery": (_WITHDRAWAL, "bid_price name"),
    "transfer": (_WITHDRAWAL, "bid_price offer_price exchange_point_name"),
    "storage": (
        "id junction_id well_diameter well_depth well_friction_factor reservoir_p_max base_gas_capacity "
        "total_field_capacity initial_field_capacity_percent reduction_factor_max c_ratio_max status "
        "flow_injection_rate_min flow_injection_rate_max flow_withdrawal_rate_min flow_withdrawal_rate_max",
        "name owner_name",
    ),
}
_DESCRIPTIVE = ("name", "edi_id", "num_spatial_discretization_points")


@dataclass
class Row:
    """Cells are removed as they are read, so that the rest can be named in a note."""

    table: str
    place: str
    cells: dict[str, Cell]

    def number(self, column: str, default: float | None = None) -> float:
        value = self.cells.pop(column, default)
        if not isinstance(value, float | int) or math.isnan(value):
            raise InputError(f"{column} is {'missing' if value is None else shown(value)}. Give a number.")
        return value

    def optional(self, column: str) -> float | None:
        return self.number(column) if column in self.cells else None

    def choice(self, column: str, choices: tuple[int, ...] = (0, 1), default: int | None = None) -> int:
        if (value := self.number(column, default)) not in choices:
            raise InputError(f"{column} is {value:g}. Choose from {choices}, and check the order of the columns.")
        return int(value)

    def label(self, column: str) -> str:
        if not (value := self.number(column)).is_integer() or abs(value) >= 2**53:
            raise InputError(f"{column} is {value:g}. Give a whole number of at most 15 digits.")
        return str(int(value))

    def note_unread(self, notes: Notes) -> None:
        for column in self.cells:
            if not column.endswith(_DESCRIPTIVE):
                notes.add("These columns are not modelled", f"{self.table}.{column}")


def named_rows(path: object, statements: Statements, notes: Notes, *, storage: bool = False) -> dict[str, list[Row]]:
    read = [name for name in COLUMNS if name != "storage" or (storage and _has_reservoirs(statements))]
    for name, (line, _) in statements.values.items():
        if name in read:
            raise InputError(f"{path}, line {line}: {name} is one value. Give a table in square brackets.")
    for name, table in statements.tables.items():
        if name in ("producer", "consumer"):
            raise InputError(
                f"{path}, line {table.line}: {name} belongs to the format before matgas, whose units differ. "
                "Convert the file to matgas, with receipt and delivery tables."
            )
        if table.rows and name.removesuffix("_data") not in read and name != "sources":
            count = f"{len(table.rows)} row{'s' * (len(table.rows) > 1)}"
            notes.add("These tables are not modelled", f"{name} ({count})")
    return {name: _rows(path, name, statements.tables) for name in read}


def _has_reservoirs(statements: Statements) -> bool:
    """Whether there is a storage table with all of its columns. A narrower one is named in the notes, and left out."""
    table = statements.tables.get("storage")
    return table is not None and all(len(cells) >= len(COLUMNS["storage"][0].split()) for _, cells in table.rows)


def _rows(path: object, name: str, tables: dict[str, Table]) -> list[Row]:
    table, extension = tables.get(name, Table(0, [], False)), tables.get(f"{name}_data")
    with at(f"{path}, line {table.line}"):
        columns = _columns(name, table) if table.rows else []
    rows = [Row(name, f"{path}, line {line}", dict(zip(columns, cells, strict=False))) for line, cells in table.rows]
    if extension is not None and extension.rows:
        if len(extension.rows) != len(rows) or len(extension.header) != len(extension.rows[0][1]):
            raise InputError(
                f"{path}, line {extension.line}: {name}_data does not fit {name}. Give it {len(rows)} rows, under a "
                "%column_names% comment with one name for each column."
            )
        for row, (line, cells) in zip(rows, extension.rows, strict=True):
            for column, cell in zip(extension.header, cells, strict=True):
                if row.cells.setdefault(column, cell) != cell:
                    raise InputError(f"{path}, line {line}: {column} differs from its value in {name}. Keep one.")
    return rows


def _columns(name: str, table: Table) -> list[str]:
    required, optional = (text.split() for text in COLUMNS[name])
    standard, header, width = required + optional, table.header, len(table.rows[0][1])
    # A comment in other words is only a reminder, unless it puts a known column somewhere else.
    moved = any(word in standard and standard.index(word) != place for place, word in enumerate(header))
    if table.declared or moved or set(required) <= set(header):
        if len(set(header)) < len(header):
            raise InputError(f"the header of {name} names a column twice. Give each name once.")
        columns = header + (standard[len(header) :] if header == standard[: len(header)] else [])
    else:
        columns = standard
    columns = [*columns, *(f"column {place + 1}" for place in range(len(columns), width))][:width]
    if missing := [column for column in required if column not in columns]:
        raise InputError(f"{name} has no {', '.join(missing)}. Its rows need the columns {' '.join(required)}.")
    return columns
