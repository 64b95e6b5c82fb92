"""The components that a gas may hold. Constants are those of CoolProp 8.1's reference equations."""

from typing import NamedTuple


class Component(NamedTuple):
    """One pure fluid, with its names in the two property libraries (`gerg` is empty where GERG-2008 lacks it)."""

    coolprop: str
    gerg: str
    molar_mass: float  # kg/mol
    critical_temperature: float  # K
    critical_pressure: float  # Pa
    critical_density: float  # mol/m3
    acentric_factor: float


WATER = "water"

COMPONENTS = {
    "methane": Component("Methane", "methane", 16.0428e-3, 190.564, 4.5992e6, 10139.1, 0.0114),
    "ethane": Component("Ethane", "ethane", 30.06904e-3, 305.322, 4.8722e6, 6856.9, 0.099),
    "propane": Component("n-Propane", "propane", 44.09562e-3, 369.89, 4.25117e6, 5000.0, 0.1521),
    "isobutane": Component("IsoButane", "isobutane", 58.1222e-3, 407.81, 3.629e6, 3879.8, 0.1835),
    "n-butane": Component("n-Butane", "n_butane", 58.1222e-3, 425.125, 3.796e6, 3922.8, 0.2008),
    "neopentane": Component("Neopentane", "", 72.14878e-3, 433.74, 3.1963e6, 3270.0, 0.1961),
    "isopentane": Component("Isopentane", "isopentane", 72.14878e-3, 460.35, 3.37822e6, 3271.0, 0.2274),
    "n-pentane": Component("n-Pentane", "n_pentane", 72.14878e-3, 469.7, 3.36752e6, 3210.0, 0.251),
    "n-hexane": Component("n-Hexane", "hexane", 86.17536e-3, 507.82, 3.04412e6, 2705.8, 0.3003),
    "n-heptane": Component("n-Heptane", "heptane", 100.202e-3, 541.226, 2.77382e6, 2244.5, 0.349),
    "n-octane": Component("n-Octane", "octane", 114.229e-3, 568.74, 2.48359e6, 2031.0, 0.3975),
    "n-nonane": Component("n-Nonane", "nonane", 128.2551e-3, 594.548, 2.28191e6, 1810.1, 0.4433),
    "n-decane": Component("n-Decane", "decane", 142.28168e-3, 617.699, 2.10134e6, 1640.0, 0.4884),
    "nitrogen": Component("Nitrogen", "nitrogen", 28.01348e-3, 126.192, 3.3958e6, 11183.9, 0.0372),
    "carbon dioxide": Component("CarbonDioxide", "carbon_dioxide", 44.0098e-3, 304.128, 7.3773e6, 10624.9, 0.2239),
    "hydrogen sulfide": Component(
        "HydrogenSulfide", "hydrogen_sulfide", 34.08088e-3, 373.101, 8.99887e6, 10188.1, 0.1005
    ),
    "hydrogen": Component("Hydrogen", "hydrogen", 2.01588e-3, 33.144, 1.29636e6, 15501.9, -0.219),
    "oxygen": Component("Oxygen", "oxygen", 31.9988e-3, 154.599, 5.04641e6, 13342.2, 0.0222),
    "carbon monoxide": Component("CarbonMonoxide", "carbon_monoxide", 28.0101e-3, 132.86, 3.49819e6, 10850.2, 0.0497),
    "helium": Component("Helium", "helium", 4.0026e-3, 5.195, 0.22832e6, 17384.9, -0.3835),
    "argon": Component("Argon", "argon", 39.948e-3, 150.687, 4.863e6, 13407.4, -0.0022),
    "ethylene": Component("Ethylene", "", 28.05316e-3, 282.35, 5.0418e6, 7636.9, 0.0866),
    "propylene": Component("Propylene", "", 42.07974e-3, 364.211, 4.55499e6, 5457.0, 0.146),
    "1-butene": Component("1-Butene", "", 56.10632e-3, 419.29, 4.00572e6, 4240.1, 0.1919),
    "isobutene": Component("IsoButene", "", 56.10632e-3, 418.09, 4.01571e6, 4170.0, 0.1926),
    "cis-2-butene": Component("cis-2-Butene", "", 56.10632e-3, 435.75, 4.23604e6, 4244.0, 0.2024),
    "trans-2-butene": Component("trans-2-Butene", "", 56.10632e-3, 428.611, 4.0191e6, 4212.9, 0.2101),
    "cyclopentane": Component("Cyclopentane", "", 70.1329e-3, 511.72, 4.58277e6, 3920.0, 0.2019),
    "isohexane": Component("Isohexane", "", 86.17536e-3, 497.701, 3.04266e6, 2715.0, 0.2797),
    "cyclohexane": Component("CycloHexane", "", 84.15948e-3, 553.6, 4.08053e6, 3224.0, 0.2093),
    "benzene": Component("Benzene", "", 78.1118e-3, 562.02, 4.90629e6, 3902.0, 0.2108),
    "toluene": Component("Toluene", "", 92.13842e-3, 591.749, 4.12635e6, 3169.0, 0.2657),
    "ammonia": Component("Ammonia", "", 17.03052e-3, 405.56, 11.36339e6, 13696.0, 0.2557),
    "carbonyl sulfide": Component("CarbonylSulfide", "", 60.0751e-3, 378.77, 6.3688e6, 7409.8, 0.0978),
    "sulfur dioxide": Component("SulfurDioxide", "", 64.0638e-3, 430.64, 7.88658e6, 8078.3, 0.2561),
    "nitrous oxide": Component("NitrousOxide", "", 44.0128e-3, 309.521, 7.24482e6, 10290.9, 0.1613),
    "hydrogen chloride": Component("HydrogenChloride", "", 36.4609e-3, 324.68, 8.31351e6, 11870.0, 0.1297),
    "chlorine": Component("Chlorine", "", 70.906e-3, 416.865, 7.64237e6, 7949.8, 0.07),
    "neon": Component("Neon", "", 20.179e-3, 44.4, 2.66163e6, 24100.0, -0.0355),
    "krypton": Component("Krypton", "", 83.798e-3, 209.48, 5.52543e6, 10847.4, -0.0009),
    "xenon": Component("Xenon", "", 131.293e-3, 289.733, 5.84191e6, 8400.2, 0.0036),
    "R134a": Component("R134a", "", 102.032e-3, 374.212, 4.05928e6, 5017.5, 0.3268),
    WATER: Component("Water", "water", 18.01527e-3, 647.096, 22.064e6, 17873.7, 0.3443),
}
