"""The columns of a catalogue's two tables, under makers' titles."""

from optimizer.study.io.titles import Column, TableKind, words_in
from optimizer.study.schema.catalog import CylinderRow, FrameRow


def _titles(text: str, before: str = "") -> tuple[str, ...]:
    """Titles separated by |, and each of them again with each word of `before`."""
    titles = text.split("|")
    return (*titles, *(f"{word} {title}" for word in before.split("|") if word for title in titles))


def _loads(way: str, foreign: str) -> tuple[str, ...]:
    titles = f"rod load {way}|gas rod load {way}|gas load {way}|internal rod load {way}|internal gas rod load {way}"
    return _titles(f"{titles}|rod {way}|{way} load|{way}|{foreign}", "max|rated|allowable|max allowable")


def _combined(way: str) -> tuple[str, ...]:
    titles = "combined rod load|combined load|rod load combined gas and inertia|gas and inertia rod load|"
    titles += "gas inertia rod load|combined gas inertia rod load|net rod load|kombinierte stangenkraft"
    return tuple(f"{title} {way}".strip() for title in _titles(titles))


def _clearances(end: str, foreign: str) -> tuple[str, ...]:
    titles = f"{end} end clearance|{end[0]}e clearance|{end} clearance"
    return _titles(f"{titles}|{foreign}", "fixed|base|min|normal|nominal")


_NAMES = "model|model name|model number|designation|type|bezeichnung|modell|typ|modele|nom|modelo|nombre"
_YES_OR_NO = ("yes", "no", "y", "n", "true", "false", "1", "0")
_PRICE = Column("price", (), _titles("price|cost|preis|listenpreis|prix|precio", "list|unit|net|budget|base"), "money")
_COLUMNS = {
    "frames": (
        Column(
            "name",
            (),
            _titles(f"frame name|frame model|{_NAMES}|frame|frame type|triebwerk|bati"),
            "text",
        ),
        Column("stroke", ("length",), _titles("stroke length|piston stroke|hub|course|carrera")),
        Column(
            "min_speed", ("speed",), _titles("min rated speed|min drehzahl|mindestdrehzahl|vitesse min|velocidad min")
        ),
        Column(
            "max_speed",
            ("speed",),
            _titles(
                "max rated speed|max allowable speed|rated speed|max drehzahl|hochstdrehzahl|nenndrehzahl|vitesse max|"
                "velocidad max|vitesse nominale|velocidad nominal|speed|drehzahl|vitesse|velocidad"
            ),
        ),
        Column(
            "speed_range",
            ("speed",),
            _titles("range speed|rpm range|drehzahlbereich|plage vitesse|rango velocidad"),
            stands_for=("min_speed", "max_speed"),
        ),
        Column(
            "throws",
            (),
            _titles(
                "number throws|max throws|number crank throws|crank throws|number cranks|cranks|kurbeln|kurbelzahl|"
                "anzahl kurbeln|manivelles|nombre manivelles|manivelas|numero manivelas"
            ),
        ),
        Column(  # the earlier of two that are as likely is suggested, and this one errs on the safe side
            "power",
            ("power",),
            _titles("power|frame power|total power|nennleistung|leistung|puissance|potencia", "max|rated"),
            stands_for=("power_per_throw",),
            is_a_limit_too=True,
        ),
        Column(
            "power_per_throw",
            ("power",),
            _titles("power throw|power crank|leistung kurbel|puissance manivelle|potencia manivela", "max|rated"),
            hints="throw crank",
        ),
        Column(
            "rod_diameter",
            ("length",),
            _titles(
                "piston rod diameter|rod size|piston rod|rod|stangendurchmesser|kolbenstangendurchmesser|kolbenstange|"
                "diametre tige|diametro vastago"
            ),
        ),
        Column(
            "rod_compression",
            ("force",),
            _loads("compression", "stangenkraft druck|charge tige compression|carga vastago compresion"),
        ),
        Column(
            "rod_tension", ("force",), _loads("tension", "stangenkraft zug|charge tige traction|carga vastago traccion")
        ),
        Column(
            "rod_total",
            ("force",),
            (*_loads("total", "stangenkraft gesamt"), *_loads("compression tension", "stangenkraft druck zug")),
            is_vital=True,
        ),
        Column(
            "rod_load",
            ("force",),
            _titles("rod load|gas rod load|stangenkraft|charge tige|carga vastago", "max|rated|allowable"),
            stands_for=("rod_compression", "rod_tension"),
        ),
        Column(
            "combined_rod_load",
            ("force",),
            _combined(""),
            hints="inertia net dynamic pin crosshead peak maccrl",
            is_vital=True,
        ),
        Column("combined_compression", ("force",), _combined("compression"), stands_for=("combined_rod_load",)),
        Column("combined_tension", ("force",), _combined("tension"), stands_for=("combined_rod_load",)),
        Column("rod_load_basis", holds="text", resembles=("internal", "flange").__contains__),
        Column(
            "connecting_rod",
            ("length",),
            _titles(
                "connecting rod length|conrod length|con rod length|connecting rod center to center|"
                "connecting rod centre to centre|pleuellange"
            ),
        ),
        Column("throw_offset", ("length",), _titles("throw offset|cylinder offset")),
        Column("crosshead_mass", ("mass",), _titles("kreuzkopfmasse"), hints="reciprocating"),
        _PRICE,
    ),
    "cylinders": (
        Column(
            "name",
            (),
            _titles(f"cylinder name|cylinder model|cylinder|{_NAMES}|cylinder class|class|zylinder|cylindre|cilindro"),
            "text",
        ),
        Column(
            "frame",
            (),
            _titles(
                "frames|frame model|frame name|fits|fits frames|for frames|compatible frames|triebwerk|bati|bastidor"
            ),
            "text",
            resembles=lambda _: True,  # without this column, a cylinder would fit every frame
        ),
        Column(
            "bore",
            ("length",),
            _titles("cylinder bore|bore diameter|bore size|cylinder diameter|cylinder size|bohrung|alesage|diametro"),
        ),
        Column(
            "mawp",
            ("pressure",),
            _titles(
                "m a w p|max allowable working pressure|max working pressure|max pressure|"
                "max betriebsdruck|pression max|presion max"
            ),
            is_gauge=True,
        ),
        Column("clearance_head", ("share",), _clearances("head", "schadraum deckelseite")),
        Column("clearance_crank", ("share",), _clearances("crank", "schadraum kurbelseite")),
        Column(
            "clearance",
            ("share",),
            _titles("clearance|schadraum|espace mort|espacio muerto", "fixed|base|average"),
            stands_for=("clearance_head", "clearance_crank"),
        ),
        Column(
            "clearance_head_crank",
            ("share",),
            _titles("clearance he ce|clearance head end crank end"),
            stands_for=("clearance_head", "clearance_crank"),
            hints="ends",
            needs_a_hint=True,
        ),
        Column("suction_valve_area", ("area",), _titles("suction valve lift area")),
        Column("discharge_valve_area", ("area",), _titles("discharge valve lift area")),
        Column("pocket", ("share", "volume"), _titles("pocket|clearance pocket|pocket volume|pocket size|vvcp", "max")),
        Column(
            "tandem", (), _titles("tandem"), "text", resembles=_YES_OR_NO.__contains__, tell_tale="[^0-9]*tandem[^0-9]*"
        ),
        Column("piston_mass", ("mass",), _titles("piston and rod mass|kolbenmasse")),
        _PRICE,
        Column(
            "max_speed",
            ("speed",),
            _titles("speed|rated speed|allowable speed|speed limit|drehzahl|vitesse|velocidad", "max"),
            hints="speed rpm drehzahl vitesse velocidad",
            needs_a_hint=True,
        ),
        Column(
            "rated_discharge_pressure",
            ("pressure",),
            _titles("rdp|r d p|discharge pressure|allowable discharge pressure", "max"),
            is_gauge=True,
            hints="rdp mop maop discharge rated working operating max allowable limit",
            needs_a_hint=True,
        ),
        Column(
            "stroke",
            ("length",),
            _titles("stroke length|piston stroke|hub|course|carrera"),
            hints="stroke hub course carrera",
            needs_a_hint=True,
        ),
    ),
}


_QUALIFIERS = (
    "nominal rated rating max allowable permissible continuous standard brake compressor frame operating limit"
)
_OTHER_THINGS = words_in(
    "crankshaft bearing bearings journal width height centerline centreline overall shipping dry approx approximate "
    "oil sump pump flange flanges nozzle connection displacement swept part serial drawing year page revision "
    "crankpin bushing bolt bolts valves"
)
_OUR_THINGS = words_in("load clearance pocket reciprocating area")
_SIZES_OF_PINS = (words_in("pin diameter"), words_in("pin length"))


def _is_about_something_else(words: frozenset[str]) -> bool:
    """The frame's own size, weight, bearings and lubrication, a cylinder's flanges, and the numbers of documents."""
    is_of_the_whole = words - {"frame", "total", "bare", "compressor", "cylinder", "max"} in ({"mass"}, {"length"})
    is_piston_speed = words - {"mean", "average", "max", "rated"} == {"piston", "speed"}
    is_of_a_pin = any(size <= words for size in _SIZES_OF_PINS)
    is_of_a_moving_part = "mass" in words and bool(words & {"piston", "crosshead"})
    is_of_a_rod = "rod" in words and not words & {"bearing", "bearings", "bushing", "bolt", "bolts"}
    if words & _OUR_THINGS or is_of_a_moving_part or is_of_a_rod:
        return False
    return is_of_the_whole or is_piston_speed or is_of_a_pin or bool(words & _OTHER_THINGS)


def _table(holds: str, required: list[str], telling: tuple[str, ...], qualifiers: str) -> TableKind:
    columns = tuple(
        column._replace(required=True, is_vital=True) if column.name in required else column
        for column in _COLUMNS[holds]
    )
    sets = tuple(frozenset(names.split()) for names in telling)
    return TableKind(holds, columns, sets, frozenset(qualifiers.split()), _is_about_something_else, may_run_across=True)


FRAMES = _table(
    "frames",
    [name for name, key in FrameRow.model_fields.items() if key.is_required()],
    ("stroke", "throws power power_per_throw rod_load rod_compression rod_tension combined_rod_load"),
    f"{_QUALIFIERS} piston",
)
CYLINDERS = _table(
    "cylinders",
    [name for name, key in CylinderRow.model_fields.items() if key.is_required() and name != "name"],
    ("bore", "mawp clearance clearance_head clearance_crank clearance_head_crank"),
    "nominal standard rated rating cylinder fixed",
)
