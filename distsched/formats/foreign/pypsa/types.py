"""The electrical figures of the standard line and transformer types, which PyPSA leaves out of its exports.

They are those of PyPSA 1.4 (MIT licence), which takes them from pandapower and from Heuck's and Oeding's textbooks.
"""

# By conductor: its resistance, and its reactance at each voltage that ends a type's name. In ohms per km.
CONDUCTORS = {
    "15-AL1/3-ST1A": (1.8769, {"0.4": 0.35}),
    "24-AL1/4-ST1A": (1.2012, {"0.4": 0.335}),
    "34-AL1/6-ST1A": (0.8342, {"10.0": 0.36, "20.0": 0.382}),
    "NAYY 4x50 SE": (0.642, {"": 0.083}),
    "48-AL1/8-ST1A": (0.5939, {"0.4": 0.3, "10.0": 0.35, "20.0": 0.372, "110.0": 0.46}),
    "NA2XS2Y 1x70 RM/25": (0.443, {"6/10 kV": 0.123, "12/20 kV": 0.132}),
    "70-AL1/11-ST1A": (0.4132, {"10.0": 0.339, "20.0": 0.36, "110.0": 0.45}),
    "NA2XS2Y 1x95 RM/25": (0.313, {"6/10 kV": 0.123, "12/20 kV": 0.132}),
    "94-AL1/15-ST1A": (0.306, {"0.4": 0.29, "10.0": 0.33, "20.0": 0.35, "110.0": 0.44}),
    "NA2XS2Y 1x120 RM/25": (0.253, {"6/10 kV": 0.113, "12/20 kV": 0.119}),
    "122-AL1/20-ST1A": (0.2376, {"10.0": 0.323, "20.0": 0.344, "110.0": 0.43}),
    "NAYY 4x120 SE": (0.225, {"": 0.08}),
    "NAYY 4x150 SE": (0.208, {"": 0.08}),
    "NA2XS2Y 1x150 RM/25": (0.206, {"6/10 kV": 0.11, "12/20 kV": 0.116}),
    "149-AL1/24-ST1A": (0.194, {"10.0": 0.315, "20.0": 0.337, "110.0": 0.41}),
    "NA2XS2Y 1x185 RM/25": (0.161, {"6/10 kV": 0.11, "12/20 kV": 0.117}),
    "184-AL1/30-ST1A": (0.1571, {"20.0": 0.33, "110.0": 0.4}),
    "N2XS(FL)2Y 1x120 RM/35 64/110 kV": (0.153, {"": 0.166}),
    "NA2XS2Y 1x240 RM/25": (0.122, {"6/10 kV": 0.105, "12/20 kV": 0.112}),
    "243-AL1/39-ST1A": (0.1188, {"20.0": 0.32, "110.0": 0.39}),
    "N2XS(FL)2Y 1x185 RM/35 64/110 kV": (0.099, {"": 0.156}),
    "305-AL1/39-ST1A": (0.0949, {"110.0": 0.38}),
    "N2XS(FL)2Y 1x240 RM/35 64/110 kV": (0.075, {"": 0.149}),
    "N2XS(FL)2Y 1x300 RM/35 64/110 kV": (0.06, {"": 0.144}),
    "Al/St 240/40 2-bundle 220.0": (0.06, {"": 0.301}),
    "490-AL1/64-ST1A": (0.059, {"380.0": 0.253, "220.0": 0.285, "110.0": 0.37}),
    "679-AL1/86-ST1A": (0.042, {"380.0": 0.25, "220.0": 0.275, "110.0": 0.36}),
    "Al/St 240/40 3-bundle 300.0": (0.04, {"": 0.265}),
    "Al/St 240/40 4-bundle 380.0": (0.03, {"": 0.246}),
    "HTLS 4-bundle 380.0": (0.02, {"": 0.26}),
    "Al/St 490/64 4-bundle 380.0": (0.015, {"": 0.16}),
    "Al/St 560/50 4-bundle 750.0": (0.013, {"": 0.276}),
    "HVDC Oil filled 1400": (0.00264, {"": 1e-06}),
    "HVDC XLPE 1000": (0.0022, {"": 1e-06}),
}
LINE_TYPES = {
    f"{conductor} {voltage}".strip(): {"r_per_length": resistance, "x_per_length": reactance}
    for conductor, (resistance, reactances) in CONDUCTORS.items()
    for voltage, reactance in reactances.items()
}

NAMEPLATE = ("s_nom", "vsc", "vscr", "phase_shift", "tap_step")  # MVA, %, %, degrees, %
NAMEPLATES = {
    "0.25 MVA 10/0.4 kV": (0.25, 4, 1.2, 150, 2.5),
    "0.25 MVA 20/0.4 kV": (0.25, 6, 1.44, 150, 2.5),
    "0.4 MVA 10/0.4 kV": (0.4, 4, 1.325, 150, 2.5),
    "0.4 MVA 20/0.4 kV": (0.4, 6, 1.425, 150, 2.5),
    "0.63 MVA 10/0.4 kV": (0.63, 4, 1.0794, 150, 2.5),
    "0.63 MVA 20/0.4 kV": (0.63, 6, 1.206, 150, 2.5),
    "25 MVA 110/10 kV": (25, 10.04, 0.276, 150, 1.5),
    "25 MVA 110/20 kV": (25, 11.2, 0.282, 150, 1.5),
    "40 MVA 110/10 kV": (40, 10.04, 0.295, 150, 1.5),
    "40 MVA 110/20 kV": (40, 11.2, 0.302, 150, 1.5),
    "63 MVA 110/10 kV": (63, 10.04, 0.31, 150, 1.5),
    "63 MVA 110/20 kV": (63, 11.2, 0.322, 150, 1.5),
    "100 MVA 220/110 kV": (100, 12, 0.26, 0, 1.5),
    "160 MVA 380/110 kV": (160, 12.2, 0.25, 0, 1.5),
}
TRANSFORMER_TYPES = {name: dict(zip(NAMEPLATE, figures, strict=True)) for name, figures in NAMEPLATES.items()}
