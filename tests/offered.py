"""Machines of every shape that a proposal must show."""

from two_services import two_services

from support import LEAN, MACHINE, RICH, rating_study

PROJECT = {
    "company": "Example Packaging",
    "customer": "Example Midstream",
    "reference": "Q-0042",
    "revision": "B",
    "engineer": "Applications",
}
HOSTILE = '=1+1</style></script><img src=x onerror="window.hacked=1">&amp;"'
LONG = "Western Wombourne Mainline Compression & Dehydration Upgrade, " * 4 + "PHASE TWO"
RATED = {"name": "Alpha 4", "throws": 4, "max_speed": "1400 rpm", "rod_compression": "50000 lbf"}
RATED |= {"rod_tension": "46000 lbf", "rod_total": "92000 lbf"}
TRACES = ("iC4", "iC5", "nC5", "C6+", "He", "H2", "O2", "CO", "Ar")
POCKETED = [MACHINE["cylinders"][0] | {"pocket": {"size": "45 %"}, "mawp": "635 psig"}, *MACHINE["cylinders"][1:]]


def cylinders(unit, *bores, **more):
    return [{"stage": n, "bore": f"{bore} {unit}", "clearance": "18 %"} | more for n, bore in enumerate(bores, start=1)]


def line(suction, temperature, discharge, **more):
    return {"suction_pressure": suction, "suction_temperature": temperature, "discharge_pressure": discharge} | more


def twelve_throws():
    listed = cylinders("in", 17, 13, 10, 6.5)
    for one, count in zip(listed, (6, 3, 2, 1), strict=True):
        one |= {"count": count, "name": f"Heavy-duty forged steel barrel {one['bore']}"}
    return listed


def twelve_tandems():
    """Twenty-four cylinders, no two alike."""
    return [
        {"stage": stage, "throw": throw, "bore": f"{bore + throw / 8} in", "clearance": "20 %", "action": action}
        for throw in range(1, 13)
        for stage, bore, action in ((1, 9, "crank"), (2, 5, "head"))
    ]


def four_services():
    names = [f"{LONG[:150]} {letter}" for letter in "ABCD"]
    duties = [line("100 psig", "80 degF", "300 psig", flow=flow) for flow in ("2 MMSCFD", "1 t/h", "9 acfm", "9 SCFM")]
    services = [{"name": n, "gas": {"composition": LEAN}, "duty": duty} for n, duty in zip(names, duties, strict=True)]
    listed = [{"service": name, "stage": 1, "count": 3, "bore": "8 in", "clearance": "20 %"} for name in names]
    return {"services": services, "machine": MACHINE | {"cylinders": listed}}


STUDIES = {
    "booster": {
        "name": "Pipeline booster",
        "gas": {"composition": {"C1": 94, "C2": 3.2, "C3": 0.7, "nC4": 0.2, "N2": 1.1, "CO2": 0.8}},
        "duty": line("45 barg", "15 degC", "70 barg", flow="1.35 MMSCMD", cooler_temperature="45 degC"),
        "driver": {"motor": "50 Hz"},
        "machine": {
            "stroke": "140 mm",
            "speed": "990 rpm",
            "rod_diameter": "55 mm",
            "cylinders": cylinders("mm", 225, count=2, mawp="100 barg", relief_pressure="80 barg"),
        },
    },
    "acid gas": {
        "name": "Acid gas injection",
        "gas": {"composition": {"CO2": 68, "H2S": 30, "C1": 1.7, "C2": 0.3}, "water": "saturated"},
        "duty": line("0.5 barg", "40 degC", "140 barg", cooler_temperature="60 degC"),
        "machine": {
            "stroke": "150 mm",
            "speed": "594 rpm",
            "rod_diameter": "50 mm",
            "frame": {"throws": 6},
            "cylinders": [
                *cylinders("mm", 560, 390, 265, 180, 120),
                {"stage": 6, "bore": "88 mm", "clearance": "30 %", "tail_rod": "50 mm"},
            ],
        },
    },
    "tandem": {
        "name": "Wellhead unit with a tandem",
        "gas": {"specific_gravity": 0.65},
        "duty": line("30 psig", "80 degF", "900 psig"),
        "machine": {
            "stroke": "3.5 in",
            "speed": "1400 rpm",
            "rod_diameter": "1.5 in",
            "frame": {"throws": 2},
            "cylinders": [
                {"stage": 1, "throw": 1, "bore": "8.375 in", "clearance": "21 %", "pocket": {"size": "40 %"}},
                {"stage": 2, "throw": 2, "bore": "7 in", "action": "crank", "clearance": "22 %"},
                {"stage": 3, "throw": 2, "bore": "4.125 in", "action": "head", "clearance": "22 %"},
            ],
        },
    },
    "two services": two_services(
        {
            "duty": {"name": "summer", "flow": "5.5 MMSCFD"},
            "cases": [{"name": "winter", "suction_temperature": "40 degF"}],
        },
        name="Sales gas and vapour",
    ),
    "three cases": rating_study(
        name="Gathering over the field's life",
        duty={"name": "year 1", "flow": "6 MMSCFD"},
        cases=[
            {"name": "year 3", "suction_pressure": "40 psig", "flow": "4 MMSCFD", "gas": {"composition": RICH}}
            | {"settings": {"speed": "1100 rpm", "pockets_open": ["30 %", "0 %", "0 %"]}},
            {"name": "year 5", "suction_pressure": "35 psig", "discharge_pressure": "700 psig", "flow": "2000 Nm3/h"}
            | {"settings": {"speed": "900 rpm", "deactivated": ["head", "none", "none"]}},
        ],
        machine={"frame": RATED, "cylinders": POCKETED},
    ),
    "range": rating_study(
        name="Gas lift",
        duty={"suction_pressure": {"min": "45 psig", "design": "50 psig", "max": "90 psig"}, "flow": "6 MMSCFD"},
        driver={"engine": {"power": "1380 hp", "speed": "1200 rpm", "min_speed": "900 rpm"}},
        machine={"frame": RATED, "cylinders": POCKETED},
    ),
    "side streams": rating_study(
        name=HOSTILE,
        project=dict.fromkeys(PROJECT, HOSTILE),
        duty={
            "name": HOSTILE,
            "side_streams": [
                {"after_stage": 1, "direction": "in", "flow": "1 MMSCFD"},
                {"after_stage": 2, "direction": "out", "flow": "2 MMSCFD"},
            ],
            "flow": None,
            "aftercooler_temperature": "none",
        },
        cases=[{"name": "@SUM(A1)", "discharge_pressure": "1000 psig"}],
        limits={"discharge_temperature": "230 degF", "rod_load": "22000 lbf"},
        relief={"protection": "shutdown"},
        machine={"parallel_units": 2, "frame": {"name": HOSTILE, "throws": 6}},
    ),
    "twelve throws": rating_study(
        name=LONG,
        project=dict.fromkeys(PROJECT, LONG),
        duty={"suction_pressure": "5 psig", "flow": None},
        machine={"frame": {"name": LONG}, "cylinders": twelve_throws()},
    ),
    "twelve tandems": rating_study(duty={"discharge_pressure": "400 psig"}, machine={"cylinders": twelve_tandems()}),
    "thirteen cylinders": rating_study(
        duty={"discharge_pressure": "400 psig"},
        machine={"cylinders": [*twelve_tandems()[:2], *cylinders("in", 7, 6, count=5), *cylinders("in", 8)]},
    ),
    "four services": four_services(),
    "vacuum": rating_study(
        name="压缩机" * 30,
        gas={"composition": LEAN | {"methane": 83.3} | dict.fromkeys(TRACES, 0.3) | {"H2S": 0.0004}},
        duty=line("0.2 bara", "20 degC", "3 barg", flow=None),
        limits={"combined_rod_load": "120 kN"},
        driver={"motor": "60 Hz", "power": "50 kW"},
        machine={"lubricated": False},
    ),
    "hydrogen": {
        "gas": {"composition": {"H2": 100}},
        "duty": line("400 psig", "80 degF", "14000.5 psig"),
        "machine": MACHINE
        | {"speed": "400 rpm", "rod_diameter": "1 in", "cylinders": cylinders("in", 6, 4.6, 3.6, 2.8, 2.2, 1.8)},
    },
    "textbook": rating_study(model={"preset": "textbook"}, machine={"rod_diameter": "0 in", "frame": None}),
}
STUDIES = {name: {"project": PROJECT} | study for name, study in STUDIES.items()}
