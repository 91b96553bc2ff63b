"""One unit's registers and bits: a view of its tag table, for any Modbus transport."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from gateways.access import Client
from gateways.comms import Fault, as_shown, fault_of, is_exempt
from gateways.modbus import words
from gateways.modbus.registers import QUALITY_WORDS
from gateways.table import TagTable
from gateways.tags import Quality, Refusal, Snapshot, Write, WriteRefusedError, from_float32
from gateways.wire import Coding, ModbusTable, WordOrder

_WIDEST_CELL = 4


class AddressError(LookupError):
    """A request reaches past the map, or writes to something other than whole tags."""


class Cell(NamedTuple):
    """Shows the tag at `position` in the table."""

    position: int
    coding: Coding
    order: WordOrder
    bit: int | None = None
    is_quality: bool = False
    """It shows how good the value is, as that value is coded."""
    padded: bool = False
    """Whether a block write may put zero into the register after it."""

    @property
    def width(self) -> int:
        return 1 if self.is_quality else self.coding.width


Cells = Mapping[int, Sequence[Cell]]
"""What starts at each address: one value, or the flags that share a register."""


class RegisterBank:
    """Holds no values: each read encodes one snapshot, and each write goes to the table whole."""

    def __init__(
        self,
        table: TagTable,
        cells: Mapping[ModbusTable, Cells],
        address_count: int,
        constants: Mapping[int, int],
    ) -> None:
        self.table = table
        self._cells, self._address_count, self._constants = cells, address_count, constants
        self._exempt = [is_exempt(tag) for tag in table.tags]

    def fault(self) -> Fault:
        """Return the fault of communication that the unit asks for, and its size."""
        return fault_of(self.table, self.table.snapshot)

    def is_exempt(self, table: ModbusTable, address: int, count: int) -> bool:
        """Return whether the span holds tags, and only such as no fault may touch."""
        found = [self._exempt[cell.position] for _, cell in self._within(table, address, count)]
        return bool(found) and all(found)

    def check_span(self, address: int, count: int) -> None:
        if address + count > self._address_count:
            raise AddressError(f"the map ends at {self._address_count - 1}")

    def read_registers(self, table: ModbusTable, address: int, count: int) -> list[int]:
        self.check_span(address, count)
        snapshot, found = as_shown(self.table, self.table.snapshot), dict(self._constants)
        for start, cell in self._within(table, address, count):
            for each, word in enumerate(self._encode(cell, snapshot), start):
                found[each] = found.get(each, 0) | word
        return [found.get(each, 0) for each in range(address, address + count)]

    def read_bits(self, table: ModbusTable, address: int, count: int) -> list[bool]:
        self.check_span(address, count)
        snapshot, bits = as_shown(self.table, self.table.snapshot), [False] * count
        for start, cell in self._within(table, address, count):
            bits[start - address] = _is_on(cell, snapshot)
        return bits

    def write_registers(self, address: int, registers: Sequence[int], client: Client) -> None:
        """Write whole tags, or raise `AddressError` or `WriteRefusedError` and change nothing."""
        writes: list[Write] = []
        offset = 0
        while offset < len(registers):
            cells = self._cells["holding"].get(address + offset)
            if not cells or cells[0].is_quality or offset + cells[0].width > len(registers):
                raise AddressError(f"no whole tag is at {address + offset}")
            end = offset + cells[0].width + cells[0].padded
            if cells[0].bit is None:
                writes.append(self._decode(cells[0], registers[offset:end]))
            else:
                writes += self._changed_flags(cells, registers[offset])
            offset = end
        if writes:
            self.table.write(writes, client)

    def write_bits(self, address: int, bits: Sequence[bool], client: Client) -> None:
        writes: list[Write] = []
        for each, bit in enumerate(bits, address):
            if not (cells := self._cells["coil"].get(each)):
                raise AddressError(f"no coil is at {each}")
            writes.append((self.table.tags[cells[0].position].name, cells[0].coding.value(bit)))
        self.table.write(writes, client)

    def _within(self, table: ModbusTable, address: int, count: int) -> Iterator[tuple[int, Cell]]:
        cells = self._cells[table]
        for start in range(address - _WIDEST_CELL + 1, address + count):
            for cell in cells.get(start, ()):
                if start + cell.width > address:
                    yield start, cell

    def _encode(self, cell: Cell, snapshot: Snapshot) -> tuple[int, ...]:
        if cell.bit is not None:
            return (_is_on(cell, snapshot) << cell.bit,)
        coding, value = cell.coding, snapshot.values[cell.position]
        if self.table.tags[cell.position].kind == "count":
            value = coding.wrapped(value)
        if not cell.is_quality:
            return words.pack(coding, coding.number(value), cell.order)
        quality = snapshot.qualities[cell.position]
        doubtful = quality == Quality.GOOD and coding.saturates(value)
        return (QUALITY_WORDS[Quality.UNCERTAIN if doubtful else quality],)

    def _decode(self, cell: Cell, registers: Sequence[int]) -> Write:
        tag = self.table.tags[cell.position]
        if tag.writable and any(registers[cell.width :]):
            # Otherwise a float with swapped words, sent to a mode, would set the mode to 0.
            raise WriteRefusedError(Refusal.OUT_OF_RANGE, f"{tag.name} has 16 bits")
        number = words.unpack(cell.coding, registers[: cell.width], cell.order)
        if cell.coding.type == "float32":
            number = from_float32(tag, number)
        return tag.name, cell.coding.value(number)

    def _changed_flags(self, cells: Sequence[Cell], word: int) -> Iterator[Write]:
        """A master sets one flag by writing back the whole word, read-only flags and all."""
        snapshot = self.table.snapshot
        for cell in cells:
            if (bit := word >> (cell.bit or 0) & 1) != _is_on(cell, snapshot):
                yield self.table.tags[cell.position].name, cell.coding.value(bit)


def _is_on(cell: Cell, snapshot: Snapshot) -> bool:
    return cell.coding.number(snapshot.values[cell.position]) == 1
