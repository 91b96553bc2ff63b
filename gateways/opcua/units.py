"""Engineering units as OPC UA describes them."""

from asyncua import ua

_UNECE_URI = "http://www.opcfoundation.org/UA/units/un/cefact"
_NO_CODE = -1

# Spelling: code and symbol, from the OPC Foundation's table UNECE_to_OPCUA.csv.
_UNECE = {
    "C": ("CEL", "°C"),
    "°C": ("CEL", "°C"),
    "K": ("KEL", "K"),
    "W": ("WTT", "W"),
    "kW": ("KWT", "kW"),
    "MW": ("MAW", "MW"),
    "kWh": ("KWH", "kWh"),
    "W/m2": ("D54", "W/m²"),
    "Pa": ("PAL", "Pa"),
    "kPa": ("KPA", "kPa"),
    "MPa": ("MPA", "MPa"),
    "bar": ("BAR", "bar"),
    "%": ("P1", "%"),
    "%/K": ("H25", "%/K"),
    "1": ("C62", "1"),
    "-": ("C62", "1"),
    "kg": ("KGM", "kg"),
    "kg/kg": ("M29", "kg/kg"),
    "kg/s": ("KGS", "kg/s"),
    "kg/h": ("E93", "kg/h"),
    "t/h": ("E18", "t/h"),
    "m2": ("MTK", "m²"),
    "m3": ("MTQ", "m³"),
    "m3/h": ("MQH", "m³/h"),
    "m3/d": ("G52", "m³/d"),
    "L/min": ("L2", "l/min"),
    "l/min": ("L2", "l/min"),
    "m": ("MTR", "m"),
    "mm": ("MMT", "mm"),
    "um": ("4H", "µm"),
    "m/s": ("MTS", "m/s"),
    "m/h": ("M60", "m/h"),
    "ms": ("C26", "ms"),
    "s": ("SEC", "s"),
    "min": ("MIN", "min"),
    "h": ("HUR", "h"),
    "d": ("DAY", "d"),
    "yr": ("ANN", "y"),
    "rpm": ("RPM", "r/min"),
    "A": ("AMP", "A"),
    "V": ("VLT", "V"),
    "Hz": ("HTZ", "Hz"),
    "kHz": ("KHZ", "kHz"),
    "MBq": ("4N", "MBq"),
}
_PLAIN_POWERS = str.maketrans("²³", "23")


def engineering_units(unit: str) -> ua.EUInformation:
    """Return the UNECE entry of `unit`. One without a code keeps its spelling."""
    code, symbol = _UNECE.get(unit.translate(_PLAIN_POWERS), ("", unit))
    return ua.EUInformation(
        NamespaceUri=ua.String(_UNECE_URI),
        UnitId=ua.Int32(int.from_bytes(code.encode("ascii"), "big") if code else _NO_CODE),
        DisplayName=ua.LocalizedText(symbol),
        Description=ua.LocalizedText(symbol),
    )
