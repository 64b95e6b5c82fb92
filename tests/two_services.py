"""A machine with two services, for the tests of `services` and `bids`."""

from support import LEAN, ROD_RATING, merged

SALES = {
    "name": "sales gas",
    "gas": {"composition": LEAN},
    "duty": {
        "suction_pressure": "200 psig",
        "suction_temperature": "80 degF",
        "discharge_pressure": "1000 psig",
        "flow": "6 MMSCFD",
    },
}
VAPOUR = {
    "name": "vapour",
    "gas": {"composition": {"methane": 60, "ethane": 25, "propane": 15}},
    "duty": {
        "suction_pressure": "40 psig",
        "suction_temperature": "100 degF",
        "discharge_pressure": "140 psig",
        "flow": "2 MMSCFD",
    },
}
WITHIN_REACH = {"duty": {"flow": "5.5 MMSCFD"}}  # of the sales gas, at the speed that the machine is typed with
POCKET = {"pocket": {"size": "45 %"}}
CYLINDERS = [
    {"service": "sales gas", "stage": 1, "bore": "9 in", "clearance": "20 %"} | POCKET,
    {"service": "vapour", "stage": 1, "bore": "12 in", "clearance": "20 %"} | POCKET,
    {"service": "sales gas", "stage": 2, "bore": "6 in", "clearance": "24 %"},
]
FRAME = {"stroke": "5 in", "speed": "1000 rpm", "rod_diameter": "2 in", "frame": {"throws": 4} | ROD_RATING}


def two_services(sales=None, vapour=None, **changes):
    services = [merged(SALES, sales or {}), merged(VAPOUR, vapour or {})]
    return merged({"services": services, "machine": FRAME | {"cylinders": CYLINDERS}}, changes)


def alone(document, number):
    """One service of a study as an ordinary study, on the same frame."""
    service, found = document["services"][number], merged(document, {"services": None})
    if "machine" in found:
        own = [one for one in found["machine"]["cylinders"] if one.pop("service") == service["name"]]
        found["machine"]["cylinders"] = own
    return merged(found, service)
